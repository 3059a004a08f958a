import type { Fleet } from '../fleet.js';
import type { Group } from '../groups/groups.js';
import { targetVersion } from '../groups/policy.js';
import type { Package } from '../model.js';
import { allPolling, surveyIn } from './all-members.js';
import { outdatedJobs } from './decisions.js';
import type { Member } from './survey.js';

export type GroupChange = Partial<Pick<Group, 'policy' | 'packages' | 'rolloutRules'>>;

/** What a change to a group would set going. Jobs that go on, and offers that stand, are not counted. */
export interface Forecast {
  targetVersion: string | null;
  /** Mesh nodes and direct devices that would get a job. */
  nodes: number;
  directDevices: number;
  /** RDFM devices that would be offered a package. */
  pollingDevices: number;
  /** Members that the packages could not bring to the target, by reason. */
  stranded: { reason: string; count: number }[];
  canceledJobs: number[];
}

/** Changes nothing. */
export async function forecast(fleet: Fleet, id: number, change: GroupChange): Promise<Forecast> {
  const { packages, groups } = fleet;
  const present = await groups.get(id);
  const changed = { ...present, ...change };
  const assigned: Package[] = [];
  for (const id of changed.packages) assigned.push(await packages.get(id));
  const target = targetVersion(changed.policy, assigned) ?? null;

  const steps = new Map((await surveyIn(fleet, present)).members.map(({ id, step }) => [id, step]));
  const survey = await surveyIn(fleet, changed);
  const canceledJobs = outdatedJobs(survey);
  const getsJob = ({ id, step, standing }: Member): boolean => {
    if (step === undefined) return false;
    const open = survey.history.openJobs.get(id);
    if (open) return canceledJobs.includes(open.id);
    // Setting a policy, even the same, gives those that failed under it another try.
    return standing === 'due' || change.policy !== undefined || step !== steps.get(id);
  };
  const starting = survey.members.filter(getsJob);

  const offers = new Map((await allPolling(fleet, present)).map((member) => [member.device, member.package]));
  const polling = await allPolling(fleet, changed);
  const stranded = new Map<string, number>();
  for (const { standing, reason } of [...survey.members.filter(({ step }) => step === undefined), ...polling])
    if (standing === 'held') stranded.set(reason, (stranded.get(reason) ?? 0) + 1);
  return {
    targetVersion: target,
    nodes: starting.filter(({ kind }) => kind === 'node').length,
    directDevices: starting.filter(({ kind }) => kind === 'direct').length,
    pollingDevices: polling.filter((member) => member.package && member.package !== offers.get(member.device))
      .length,
    stranded: [...stranded].map(([reason, count]) => ({ reason, count })),
    canceledJobs,
  };
}
