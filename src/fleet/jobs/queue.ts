import type { Clock } from '../../clock.js';
import type { Change, EventLog } from '../event-log.js';
import { deviceRow, meshNodeOf, networkOf, nodeRows } from '../inventory.js';
import type { Packages } from '../packages.js';
import type { Db } from '../store/schema.js';
import type { Stop, WorkEvent, WorkOrder, WorkSource } from '../work/order.js';
import { recordEvents } from './recorder.js';
import { type JobRow, jobRow, requestOf, saveJob, scheduleHold } from './records.js';

export interface QueueParts {
  db: Db;
  events: EventLog;
  packages: Packages;
  clock: Clock;
}

export interface Worker {
  /** Names it among all servers and gateways. */
  owner: string;
  /** Null for the devices that the service reaches itself. */
  site: string | null;
  /** Infinite where no other worker could take over. */
  leaseMs: number;
}

/** The owner of a service that is alone with its store. */
export const soleServer = 'service';

/** One worker's view of the queue. */
export class JobQueue implements WorkSource {
  readonly leaseMs: number;
  readonly #parts: QueueParts;
  readonly #worker: Worker;

  constructor(parts: QueueParts, worker: Worker) {
    this.#parts = parts;
    this.#worker = worker;
    this.leaseMs = worker.leaseMs;
  }

  async claim(canTake: (connection: string) => boolean): Promise<WorkOrder | undefined> {
    const { db, events, clock } = this.#parts;
    // An idle service should not take the write lock every second.
    if (!(await this.#next(db, clock.now(), canTake))) return undefined;
    return events.change(async (change) => {
      const job = await this.#next(change.db, change.now, canTake);
      if (!job) return undefined;
      await saveJob(change, job.id, {
        state: 'running',
        held_device_id: job.device_id,
        owner: this.#worker.owner,
        lease_until: this.#leaseFrom(change.now),
        started_at: job.started_at ?? change.now,
        error: null,
      });
      return this.#orderFor(change.db, job);
    });
  }

  async renew(jobs: readonly number[]): Promise<{ job: number; stop: Stop | null }[]> {
    const { db, events } = this.#parts;
    const { owner } = this.#worker;
    if (jobs.length === 0) return [];
    if (Number.isFinite(this.leaseMs)) {
      await events.change((change) =>
        change.db
          .updateTable('jobs')
          .set({ lease_until: this.#leaseFrom(change.now) })
          .where('id', 'in', jobs)
          .where('owner', '=', owner)
          .execute(),
      );
    }
    return db
      .selectFrom('jobs')
      .select(['id as job', 'stopping as stop'])
      .where('id', 'in', jobs)
      .where('owner', '=', owner)
      .execute();
  }

  record(job: number, events: readonly WorkEvent[]): Promise<void> {
    return this.#parts.events.change((change) => this.recordIn(change, job, events));
  }

  /** News of a job that is no longer ours is dropped. */
  async recordIn(change: Change, job: number, events: readonly WorkEvent[]): Promise<void> {
    const row = await change.db.selectFrom('jobs').selectAll().where('id', '=', job).executeTakeFirst();
    if (row?.owner === this.#worker.owner) await recordEvents(change, row, events);
  }

  content(sha256: string): Promise<Uint8Array> {
    return this.#parts.packages.content(sha256);
  }

  /** Lets the next claim take over this worker's jobs at once: after a clean stop, or after a crash. */
  release(): Promise<void> {
    return this.#parts.events.change((change) => this.releaseIn(change));
  }

  async releaseIn({ db }: Change, jobs?: readonly number[]): Promise<void> {
    const own = db
      .updateTable('jobs')
      .set({ owner: null, lease_until: 0 })
      .where('state', '=', 'running')
      .where('owner', '=', this.#worker.owner);
    await (jobs ? own.where('id', 'in', jobs) : own).execute();
  }

  async #orderFor(db: Db, job: JobRow): Promise<WorkOrder> {
    const device = await deviceRow(db, job.device_id);
    const inventory = await nodeRows(db, device.id);
    const network = networkOf(device, inventory);
    const records = await db
      .selectFrom('job_nodes')
      .select(['device_id', 'verdict'])
      .where('job_id', '=', job.id)
      .execute();
    const chosen = new Set(records.map(({ device_id }) => device_id));
    const stored = job.package_id === null ? null : await this.#parts.packages.get(job.package_id, db);
    return {
      job: job.id,
      stop: job.stopping,
      resumed: job.started_at !== null,
      connection: device.connection as string,
      request: requestOf(job),
      package: stored && { sha256: stored.sha256, fileName: stored.fileName },
      nodes: inventory.filter(({ id }) => chosen.has(id)).map(meshNodeOf),
      network: network && {
        ...network,
        findings: [],
        nodes: network.nodes.filter(({ role }) => role === 'distributor'),
      },
      harmless: inventory
        .filter(({ id, version }) => !chosen.has(id) && version !== null && version === job.version)
        .map(({ address }) => address as number),
      progress: job.progress === null ? null : JSON.parse(job.progress),
      canaryPassed: records.some(({ verdict }) => verdict === 'updated'),
      approved: job.approved === 1,
      applyOrdered: job.apply_ordered === 1,
    };
  }

  #leaseFrom(now: number): number | null {
    return Number.isFinite(this.leaseMs) ? now + this.leaseMs : null;
  }

  /** The oldest job that is due, or whose worker is gone, on a device that no other job holds. */
  async #next(db: Db, now: number, canTake: (connection: string) => boolean): Promise<JobRow | undefined> {
    const { site } = this.#worker;
    const candidates = await db
      .selectFrom('jobs')
      .innerJoin('devices', 'devices.id', 'jobs.device_id')
      .leftJoin('jobs as holder', 'holder.held_device_id', 'jobs.device_id')
      .select(['jobs.id', 'jobs.state', 'jobs.stopping', 'jobs.request', 'devices.connection'])
      .where('devices.site', site === null ? 'is' : '=', site)
      .where((where) =>
        where.or([
          where('jobs.state', '=', 'queued'),
          where('jobs.state', '=', 'running').and('jobs.lease_until', '<', Math.round(now)),
        ]),
      )
      .where((where) =>
        where.or([where('holder.id', 'is', null), where('holder.id', '=', where.ref('jobs.id'))]),
      )
      .orderBy('jobs.id')
      .execute();
    const next = candidates.find((job) => !scheduleHold(job, now) && canTake(job.connection as string));
    return next && jobRow(db, next.id);
  }
}
