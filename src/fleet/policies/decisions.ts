import { isDeepStrictEqual } from 'node:util';
import { formatAddress } from '../../../shell/protocol.js';
import { requestOf } from '../jobs/records.js';
import type { JobRequest } from '../jobs/request.js';
import type { PolicyJob } from './history.js';
import type { Member, Survey } from './survey.js';

export interface WantedJob {
  host: number;
  request: JobRequest;
  /** A direct update has no canary of its own, so it waits before it starts. */
  startsUnapproved: boolean;
}

const needsApproval = ({ group, history }: Survey, step: number | null): boolean =>
  group.rolloutRules?.approveAfterCanary === true &&
  !history.jobs.some((job) => job.package_id === step && job.approved);

/** Without its nodes. */
function requestFor(survey: Survey, host: number, step: number | null, direct: boolean): JobRequest {
  const { window, firmware, rollout, update } = survey.group.rolloutRules ?? {};
  if (step === null) {
    const { appKeyIndex, imageIndex, allowReplayListClear } = rollout ?? {};
    return {
      kind: 'probe',
      distributor: host,
      window,
      options: { appKeyIndex, imageIndex, allowReplayListClear },
    };
  }
  const common = { package: step, window, firmware };
  if (direct) return { kind: 'update', device: host, ...common, options: update };
  const approveAfterCanary = needsApproval(survey, step);
  return { kind: 'rollout', distributor: host, ...common, approveAfterCanary, options: rollout };
}

/** One job at a time for each distributor, with all of its nodes that are due for the same step. */
export function wantedJobs(survey: Survey): WantedJob[] {
  const { members, history } = survey;
  const busy = new Set(history.jobs.filter((job) => job.finished_at === null).map((job) => job.device_id));
  const batches = new Map<number, Member[]>();
  for (const member of members.filter(({ standing, host }) => standing === 'due' && !busy.has(host))) {
    const batch = batches.get(member.host);
    if (!batch) batches.set(member.host, [member]);
    else if (batch[0]?.step === member.step) batch.push(member);
  }
  return [...batches].map(([host, batch]) => {
    const { step = null, kind } = batch[0] as Member;
    const request = requestFor(survey, host, step, kind === 'direct');
    if (request.kind !== 'update') {
      const nodes = batch.map(({ address }) => formatAddress(address as number));
      return { host, request: { ...request, nodes }, startsUnapproved: false };
    }
    const canaryPassed = members.some(({ id }) =>
      history.attemptsAt(id, step).some(({ verdict }) => verdict === 'updated'),
    );
    return { host, request, startsUnapproved: canaryPassed && needsApproval(survey, step) };
  });
}

function breaksRules(survey: Survey, job: PolicyJob): boolean {
  const request = requestFor(survey, job.device_id, job.package_id, job.kind === 'update');
  return job.started_at === null && !isDeepStrictEqual(requestOf(job), JSON.parse(JSON.stringify(request)));
}

/** Open jobs that would do what the group no longer wants. One that has started keeps its rules. */
export function outdatedJobs(survey: Survey): number[] {
  const members = new Map(survey.members.map((member) => [member.id, member]));
  const outdated = new Set<number>();
  for (const [id, job] of survey.history.openJobs) {
    const member = members.get(id);
    // A node may be heard on the new version a moment before its verdict is in.
    const arrived = member?.version === job.version || job.kind === 'probe';
    if (!arrived && member?.step !== job.package_id) outdated.add(job.id);
  }
  for (const job of new Set(survey.history.openJobs.values()))
    if (breaksRules(survey, job)) outdated.add(job.id);
  return [...outdated];
}
