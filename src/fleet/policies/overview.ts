import type { Fleet } from '../fleet.js';
import type { Job, Page, PageQuery } from '../model.js';
import { pageOf } from '../store/paging.js';
import { allMembers, allPolling, surveyIn } from './all-members.js';
import type { Standing } from './standing.js';

export type StandingCounts = Partial<Record<Standing, number>>;

/** Over members of every kind. */
export async function countStandings(fleet: Fleet, id: number): Promise<StandingCounts> {
  const group = await fleet.groups.get(id);
  const { members } = await surveyIn(fleet, group);
  // Only the pages know that a due member's job was refused, and each of them costs a survey.
  const driven = members.some(({ standing }) => standing === 'due')
    ? await allMembers((page) => fleet.policies.members(id, page))
    : members;
  const counts: StandingCounts = {};
  for (const { standing } of [...driven, ...(await allPolling(fleet, group))])
    counts[standing] = (counts[standing] ?? 0) + 1;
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
