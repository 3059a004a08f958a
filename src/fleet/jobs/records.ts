import type { Selectable, Updateable } from 'kysely';
import { formatAddress, type TargetPhase } from '../../../shell/protocol.js';
import type { Change } from '../event-log.js';
import { notFound } from '../fleet-error.js';
import type { FinalJobState, Job, JobAction, JobNode } from '../model.js';
import type { Db, JobNodeTable, JobTable } from '../store/schema.js';
import { inBatches, optionalJson, optionalTimestamp, timestamp } from '../store/store.js';
import type { JobRequest } from './request.js';
import { isOpen } from './window.js';

export type JobRow = Selectable<JobTable>;
export type JobNodeRow = Selectable<JobNodeTable>;

export const requestOf = ({ request }: Pick<JobRow, 'request'>): JobRequest => JSON.parse(request);

export async function jobRow(db: Db, id: number): Promise<JobRow> {
  const row = await db.selectFrom('jobs').selectAll().where('id', '=', id).executeTakeFirst();
  if (!row) throw notFound('job', id);
  return row;
}

/** What keeps a job from starting, as far as the time goes. A stop is carried out at any time. */
export function scheduleHold(
  row: Pick<JobRow, 'request' | 'state' | 'stopping'>,
  now: number,
): 'start-time' | 'window' | null {
  const request = requestOf(row);
  if (row.stopping || row.state === 'running') return null;
  if (request.startAt && Date.parse(request.startAt) > now) return 'start-time';
  return isOpen(request.window, now) ? null : 'window';
}

export function actionsFor({ kind, state, stopping }: JobRow): JobAction[] {
  if (stopping) return stopping === 'pause' ? ['cancel'] : [];
  switch (state) {
    case 'queued':
      return ['pause', 'cancel'];
    case 'running':
      return kind === 'rollout' ? ['pause', 'cancel'] : ['cancel'];
    case 'paused':
      return ['resume', 'cancel'];
    case 'awaiting-approval':
      return ['approve', 'cancel'];
    case 'staged':
      return ['apply', 'cancel'];
    case 'done':
      return [];
    default:
      return ['retry'];
  }
}

export async function countsOf(db: Db, job: number): Promise<Job['counts']> {
  const counted = db
    .selectFrom('job_nodes')
    .select(({ fn }) => ['verdict', fn.countAll<number>().as('count')]);
  const rows = await counted.where('job_id', '=', job).groupBy('verdict').execute();
  return Object.fromEntries(rows.map(({ verdict, count }) => [verdict, count]));
}

/** The state in which a job that has run its course ends. */
export async function outcomeFor(db: Db, row: JobRow): Promise<FinalJobState> {
  const rows = await db
    .selectFrom('job_nodes')
    .select(['verdict', 'cause'])
    .distinct()
    .where('job_id', '=', row.id)
    .execute();
  const succeeded = rows.filter(({ verdict, cause }) =>
    row.kind === 'probe'
      ? verdict !== 'unreachable' && cause !== 'halted'
      : verdict === 'updated' || verdict === 'current' || cause === 'dry-run',
  );
  if (succeeded.length === rows.length) return 'done';
  return succeeded.length > 0 || rows.some(({ verdict }) => verdict === 'unconfirmed') ? 'partial' : 'failed';
}

async function waitingFor(db: Db, row: JobRow, now: number): Promise<Job['waitingFor']> {
  if (row.state !== 'queued') return null;
  const holder = await db
    .selectFrom('jobs')
    .select('id')
    .where('held_device_id', '=', row.device_id)
    .executeTakeFirst();
  return scheduleHold(row, now) ?? (holder && holder.id !== row.id ? 'device' : 'turn');
}

export async function jobOf(db: Db, row: JobRow, now: number): Promise<Job> {
  const device = await db
    .selectFrom('devices')
    .select('name')
    .where('id', '=', row.device_id)
    .executeTakeFirst();
  return {
    id: row.id,
    kind: row.kind,
    state: row.state,
    stopping: row.stopping,
    waitingFor: await waitingFor(db, row, now),
    actions: actionsFor(row),
    device: row.device_id,
    deviceName: device?.name ?? `Removed device ${row.device_id}`,
    package: row.package_id,
    version: row.version,
    request: requestOf(row),
    retryOf: row.retry_of,
    createdBy: row.created_by,
    createdAt: timestamp(row.created_at),
    startedAt: optionalTimestamp(row.started_at),
    finishedAt: optionalTimestamp(row.finished_at),
    updatedAt: timestamp(row.updated_at),
    progress: optionalJson(row.progress),
    counts: await countsOf(db, row.id),
    ended: row.ended,
    error: optionalJson(row.error),
  };
}

export const jobNodeOf = (row: JobNodeRow): JobNode => ({
  device: row.device_id,
  address: row.address === null ? null : formatAddress(row.address),
  name: row.name,
  phase: row.phase as TargetPhase,
  verdict: row.verdict,
  cause: row.cause,
  reason: row.reason,
  nextStep: row.next_step,
  versionBefore: row.version_before,
  versionAfter: row.version_after,
  updatedAt: timestamp(row.updated_at),
});

/** Changes a job, and tells of it. */
export async function saveJob(
  { db, now, publish }: Change,
  id: number,
  changes: Updateable<JobTable>,
): Promise<Job> {
  const row = await db
    .updateTable('jobs')
    .set({ ...changes, updated_at: now })
    .where('id', '=', id)
    .returningAll()
    .executeTakeFirstOrThrow();
  const data = await jobOf(db, row, now);
  publish({ type: 'job', job: id, device: row.device_id, data });
  return data;
}

/** Changes nodes of one job alike, and tells of each for which that changes anything. */
export async function saveJobNodes(
  { db, now, publish }: Change,
  rows: readonly JobNodeRow[],
  changes: Partial<JobNodeRow>,
): Promise<void> {
  const entries = Object.entries(changes);
  const changed = rows.filter((row) =>
    entries.some(([key, value]) => row[key as keyof JobNodeRow] !== value),
  );
  const values = { ...changes, updated_at: now };
  for (const batch of inBatches(changed)) {
    const job = (batch[0] as JobNodeRow).job_id;
    const devices = batch.map(({ device_id }) => device_id);
    await db
      .updateTable('job_nodes')
      .set(values)
      .where('job_id', '=', job)
      .where('device_id', 'in', devices)
      .execute();
    for (const row of batch) {
      const data = jobNodeOf({ ...row, ...values });
      publish({ type: 'node', job, device: row.device_id, node: data.address, data });
    }
  }
}
