import type { Fleet } from '../fleet.js';
import type { Group } from '../groups/groups.js';
import { targetVersion } from '../groups/policy.js';
import { outdatedJobs } from './decisions.js';
import { packagesOf } from './membership.js';
import { allPolling } from './polling-members.js';
import { type Member, surveyGroup } from './survey.js';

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
  const { store, events, packages, groups, clock } = fleet;
  const parts = { db: store.db, events, packages, clock };
  const present = await groups.get(id);
  const changed = { ...present, ...change };
  const target = targetVersion(changed.policy, await packagesOf(packages, changed)) ?? null;

  const steps = new Map((await surveyGroup(parts, present)).members.map(({ id, step }) => [id, step]));
  const survey = await surveyGroup(parts, changed);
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
