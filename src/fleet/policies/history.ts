import type { JobRow } from '../jobs/records.js';
import type { Db } from '../store/schema.js';
import type { Attempt } from './standing.js';

export type PolicyJob = Pick<
  JobRow,
  | 'id'
  | 'kind'
  | 'device_id'
  | 'package_id'
  | 'version'
  | 'request'
  | 'approved'
  | 'started_at'
  | 'finished_at'
>;

/** What a group's policy has done so far. */
export interface History {
  jobs: PolicyJob[];
  /** By member: the open job that has yet to settle it. */
  openJobs: Map<number, PolicyJob>;
  /** Oldest first. A probe has no package. */
  attemptsAt(member: number, packageId: number | null): Attempt[];
}

export async function historyOf(db: Db, group: number): Promise<History> {
  const own = db.selectFrom('jobs').where('group_id', '=', group).orderBy('jobs.id');
  const jobs = await own
    .select([
      'id',
      'kind',
      'device_id',
      'package_id',
      'version',
      'request',
      'approved',
      'started_at',
      'finished_at',
    ])
    .select(['state', 'error'])
    .execute();
  const rows = await own
    .innerJoin('job_nodes', 'job_id', 'jobs.id')
    .select(['job_id', 'job_nodes.device_id', 'offered', 'verdict', 'cause', 'reason', 'version_after'])
    .execute();
  const byId = new Map(jobs.map((job) => [job.id, job]));
  const openJobs = new Map<number, PolicyJob>();
  const attempts = new Map<string, Attempt[]>();
  for (const { job_id, device_id, offered, version_after, ...outcome } of rows) {
    const job = byId.get(job_id);
    if (!job) continue;
    if (outcome.verdict === 'pending' || outcome.verdict === 'staged') {
      if (job.finished_at === null) openJobs.set(device_id, job);
      continue;
    }
    const key = `${device_id} ${job.package_id}`;
    const attempt: Attempt = {
      ...outcome,
      job: job_id,
      finishedAt: job.finished_at,
      canceled: job.state === 'canceled',
      brokeOff: job.error !== null,
      offered: offered === 1,
      versionAfter: version_after,
    };
    if (job.error !== null && outcome.verdict === 'skipped') attempt.reason = JSON.parse(job.error).message;
    attempts.set(key, [...(attempts.get(key) ?? []), attempt]);
  }
  return { jobs, openJobs, attemptsAt: (member, packageId) => attempts.get(`${member} ${packageId}`) ?? [] };
}
