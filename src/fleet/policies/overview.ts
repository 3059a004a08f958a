import type { Fleet } from '../fleet.js';
import type { Job, Page, PageQuery } from '../model.js';
import { policyActor } from './policies.js';
import { allPolling } from './polling-members.js';
import type { Standing } from './standing.js';

export type StandingCounts = Partial<Record<Standing, number>>;

/** Over members of every kind. */
export async function countStandings(fleet: Fleet, id: number): Promise<StandingCounts> {
  const group = await fleet.groups.get(id);
  const driven = await fleet.policies.reports(group);
  const counts: StandingCounts = {};
  for (const { standing } of [...driven, ...(await allPolling(fleet, group))])
    counts[standing] = (counts[standing] ?? 0) + 1;
  return counts;
}

/** Newest first. Found by their maker, since a group lets go of its jobs whenever its policy is set. */
export async function policyJobs(fleet: Fleet, id: number, page: PageQuery): Promise<Page<Job>> {
  await fleet.groups.get(id);
  return fleet.jobs.list({ ...page, createdBy: policyActor(id) });
}
