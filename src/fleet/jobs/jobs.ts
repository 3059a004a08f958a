import { formatAddress } from '../../../shell/protocol.js';
import type { PlanReport } from '../../mesh/plan-report.js';
import type { Change } from '../event-log.js';
import { Conflict } from '../fleet-error.js';
import type { Job, JobAction, JobKind, JobNode, JobState, JobVerdict, Page, PageQuery } from '../model.js';
import { pageOf } from '../store/paging.js';
import { optionalJson } from '../store/store.js';
import { checkRequest, createJob, type JobOrigin } from './creation.js';
import type { QueueParts } from './queue.js';
import { endJob } from './recorder.js';
import { actionsFor, type JobRow, jobNodeOf, jobOf, jobRow, requestOf, saveJob } from './records.js';
import type { JobRequest } from './request.js';

export interface JobFilter {
  states?: readonly JobState[];
  kind?: JobKind;
  device?: number;
  createdBy?: string;
}

function requireAllowed(row: JobRow, action: JobAction): void {
  const allowed = actionsFor(row);
  if (allowed.includes(action)) return;
  const state = row.stopping ? `about to ${row.stopping}` : row.state;
  const hint = allowed.length > 0 ? `It takes: ${allowed.join(', ')}.` : 'It takes no action now.';
  throw new Conflict('wrong-state', `Job ${row.id} is ${state}, so it cannot ${action}.`, hint);
}

/** A job that has been started may have left something on the device, so a worker carries its stop out. */
export async function steer(change: Change, row: JobRow, action: Exclude<JobAction, 'retry'>): Promise<Job> {
  const untouched = row.started_at === null;
  switch (action) {
    case 'resume':
      return saveJob(change, row.id, { state: 'queued' });
    case 'approve':
      return saveJob(change, row.id, { state: 'queued', approved: 1 });
    case 'apply':
      return saveJob(change, row.id, { state: 'queued', apply_ordered: 1 });
    case 'pause':
      return saveJob(change, row.id, row.state === 'running' ? { stopping: 'pause' } : { state: 'paused' });
    case 'cancel':
      if (!untouched)
        return saveJob(change, row.id, {
          stopping: 'cancel',
          state: row.state === 'running' ? 'running' : 'queued',
        });
      await endJob(change, row, { how: 'canceled' });
      return jobOf(change.db, await jobRow(change.db, row.id), change.now);
  }
}

/** The durable queue, as its callers see it. */
export class Jobs {
  readonly #parts: QueueParts;

  constructor(parts: QueueParts) {
    this.#parts = parts;
  }

  async create(request: JobRequest, origin: JobOrigin): Promise<{ job: Job; created: boolean }> {
    const checked = await checkRequest(request, this.#parts.packages);
    return this.#parts.events.change((change) => createJob(change, checked, origin));
  }

  /** `retry` gives a new job, for the nodes that still need it; the others give the same job. */
  async act(id: number, action: JobAction, origin: JobOrigin): Promise<Job> {
    if (action === 'retry') return this.#retry(id, origin);
    return this.#parts.events.change(async (change) => {
      const row = await jobRow(change.db, id);
      requireAllowed(row, action);
      return steer(change, row, action);
    });
  }

  async get(id: number): Promise<Job> {
    const { db, clock } = this.#parts;
    return jobOf(db, await jobRow(db, id), clock.now());
  }

  /** The first plan that a rollout made. Null until it has probed. */
  async plan(id: number): Promise<PlanReport | null> {
    return optionalJson((await jobRow(this.#parts.db, id)).plan);
  }

  /** Newest first. */
  list({ states, kind, device, createdBy, ...page }: JobFilter & PageQuery = {}): Promise<Page<Job>> {
    const { db, clock } = this.#parts;
    let query = db.selectFrom('jobs').select('id').orderBy('id', 'desc');
    if (page.after !== undefined) query = query.where('id', '<', page.after);
    if (states) query = query.where('state', 'in', states);
    if (kind) query = query.where('kind', '=', kind);
    if (device !== undefined) query = query.where('device_id', '=', device);
    if (createdBy !== undefined) query = query.where('created_by', '=', createdBy);
    const fetch = async (count: number): Promise<Job[]> => {
      const jobs: Job[] = [];
      // One at a time, since each row holds a plan that may be large.
      for (const { id } of await query.limit(count).execute())
        jobs.push(await jobOf(db, await jobRow(db, id), clock.now()));
      return jobs;
    };
    return pageOf(page, fetch, ({ id }) => id);
  }

  async nodes(
    id: number,
    { verdict, ...page }: { verdict?: JobVerdict } & PageQuery = {},
  ): Promise<Page<JobNode>> {
    const { db } = this.#parts;
    await jobRow(db, id);
    let query = db
      .selectFrom('job_nodes')
      .selectAll()
      .where('job_id', '=', id)
      .where('device_id', '>', page.after ?? 0)
      .orderBy('device_id');
    if (verdict) query = query.where('verdict', '=', verdict);
    return pageOf(
      page,
      async (count) => (await query.limit(count).execute()).map(jobNodeOf),
      ({ device }) => device,
    );
  }

  async #retry(id: number, origin: JobOrigin): Promise<Job> {
    const { db } = this.#parts;
    const row = await jobRow(db, id);
    requireAllowed(row, 'retry');
    const left = await db
      .selectFrom('job_nodes')
      .select('address')
      .where('job_id', '=', id)
      .where('verdict', 'not in', ['updated', 'current'])
      .execute();
    if (left.length === 0)
      throw new Conflict(
        'nothing-to-retry',
        `Every node of job ${id} runs the firmware.`,
        'There is nothing to do.',
      );
    const { startAt: _, ...request } = requestOf(row);
    const nodes = left.flatMap(({ address }) => (address === null ? [] : formatAddress(address)));
    return (
      await this.create(request.kind === 'update' ? request : { ...request, nodes }, {
        ...origin,
        retryOf: id,
      })
    ).job;
  }
}
