import type { Fleet } from '../fleet.js';
import type { Job, Page, PageQuery } from '../model.js';
import { allPages, pageOf } from '../store/paging.js';
import { pollingMembers } from './polling-members.js';
import type { MemberReport, Standing } from './standing.js';

export type StandingCounts = Partial<Record<Standing, number>>;

/** Over members of every kind. */
export async function countStandings(fleet: Fleet, id: number): Promise<StandingCounts> {
  const group = await fleet.groups.get(id);
  const counts: StandingCounts = {};
  const lists: ((page: PageQuery) => Promise<Page<MemberReport>>)[] = [
    (page) => fleet.policies.members(id, page),
    (page) => pollingMembers(fleet, group, page),
  ];
  for (const list of lists)
    for await (const { standing } of allPages(list)) counts[standing] = (counts[standing] ?? 0) + 1;
  return counts;
}

/** Newest first. Found by their maker, since a group lets go of its jobs whenever its policy is set. */
export async function policyJobs(fleet: Fleet, id: number, page: PageQuery): Promise<Page<Job>> {
  await fleet.groups.get(id);
  const newest = fleet.store.db
    .selectFrom('jobs')
    .select('id')
    .where('created_by', '=', `policy of group ${id}`)
    .orderBy('id', 'desc');
  const older = page.after === undefined ? newest : newest.where('id', '<', page.after);
  const fetch = async (count: number): Promise<Job[]> => {
    const jobs: Job[] = [];
    for (const row of await older.limit(count).execute()) jobs.push(await fleet.jobs.get(row.id));
    return jobs;
  };
  return pageOf(page, fetch, (job) => job.id);
}
