import { randomUUID } from 'node:crypto';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { type Clock, wallClock } from '../clock.js';
import { type Logger, silentLogger } from '../logger.js';
import type { SmpClient } from '../smp/client.js';
import { packagesFolderName } from './backup.js';
import { EventLog } from './event-log.js';
import { Conflict } from './fleet-error.js';
import { Groups } from './groups/groups.js';
import { Inventory } from './inventory.js';
import { Jobs } from './jobs/jobs.js';
import { JobQueue, soleServer } from './jobs/queue.js';
import { Packages } from './packages.js';
import { Policies } from './policies/policies.js';
import { defaultRetention, prune, type Retention } from './retention.js';
import { Sites } from './sites/sites.js';
import { type BlobStore, FolderBlobs } from './store/blobs.js';
import { diskFailure } from './store/disk-failure.js';
import { markAsPostgres, requireSqlite } from './store/postgres-marker.js';
import { lockDataFolder, openSqlite } from './store/sqlite.js';
import type { Store } from './store/store.js';
import { type HostRadioOptions, hostRadios, type Radios } from './work/radios.js';
import { Runner } from './work/runner.js';

export interface FleetOptions extends HostRadioOptions {
  /** The data folder. It is made if need be, and serves one fleet at a time. */
  data: string;
  /** By default SQLite, in the data folder. */
  openStore?: () => Promise<Store>;
  /** By default a folder in the data folder. */
  blobs?: BlobStore;
  /** In PEM. With any, firmware that none of them has signed is refused. */
  trustedKeys?: readonly (string | Uint8Array)[];
  /** In bytes. By default 256 MiB. */
  maxPackageSize?: number;
  retention?: Partial<Retention>;
  /** The time of day. By default the store's, or else this machine's. */
  clock?: Clock;
  logger?: Logger;
}

const pruneEveryMs = 3_600_000;
const sharedLeaseMs = 15_000;

/** Packages, devices and jobs in one store, with the worker that runs the jobs. */
export class Fleet {
  readonly store: Store;
  readonly clock: Clock;
  readonly logger: Logger;
  readonly events: EventLog;
  readonly packages: Packages;
  readonly inventory: Inventory;
  readonly jobs: Jobs;
  readonly sites: Sites;
  readonly groups: Groups;
  readonly policies: Policies;
  readonly #queue: JobQueue;
  readonly #radios: Radios;
  readonly #runner: Runner;
  readonly #retention: Retention;
  readonly #unlock: () => void;
  #pruneTimer: unknown;
  #pruning: Promise<void> | undefined;
  #closing: Promise<void> | undefined;

  private constructor(
    options: FleetOptions & { clock: Clock },
    parts: { store: Store; events: EventLog; radios: Radios; uploadFolder: string; unlock(): void },
  ) {
    const { data, clock, logger = silentLogger, trustedKeys = [], maxPackageSize = 2 ** 28 } = options;
    const { store, events, radios, uploadFolder } = parts;
    const { blobs = new FolderBlobs(join(data, packagesFolderName)) } = options;
    this.store = store;
    this.clock = clock;
    this.logger = logger;
    this.events = events;
    this.packages = new Packages(store.db, events, {
      blobs,
      uploadFolder,
      trustedKeys,
      maxSize: maxPackageSize,
    });
    this.inventory = new Inventory(store.db, events);
    const queueParts = { db: store.db, events, packages: this.packages, clock };
    this.jobs = new Jobs(queueParts);
    this.sites = new Sites(queueParts);
    this.groups = new Groups(store.db, events);
    this.policies = new Policies({ ...queueParts, groups: this.groups, logger });
    // Alone with its store, a service keeps its name, and so takes its own jobs back at once after a crash.
    const worker = store.shared
      ? { owner: randomUUID(), leaseMs: sharedLeaseMs }
      : { owner: soleServer, leaseMs: Number.POSITIVE_INFINITY };
    this.#queue = new JobQueue(queueParts, { ...worker, site: null });
    this.#radios = radios;
    this.#runner = new Runner({ source: this.#queue, radios, clock, logger });
    this.#retention = { ...defaultRetention, ...options.retention };
    this.#unlock = parts.unlock;
  }

  /** Opens the store, and goes on with every job that was unfinished. */
  static async open(options: FleetOptions): Promise<Fleet> {
    const { data, openStore = () => openSqlite(data), logger = silentLogger } = options;
    if (!options.openStore) requireSqlite(data);
    const unlock = lockDataFolder(data);
    let store: Store | undefined;
    try {
      const uploadFolder = join(data, 'uploads');
      await rm(uploadFolder, { recursive: true, force: true });
      await mkdir(uploadFolder);
      store = await openStore();
      if (store.dialect === 'postgres') await markAsPostgres(data);
      const clock = options.clock ?? store.clock ?? wallClock;
      const events = await EventLog.open(store, clock, logger);
      const radios = await hostRadios(options);
      const fleet = new Fleet({ ...options, clock }, { store, events, radios, uploadFolder, unlock });
      await fleet.#queue.release();
      events.listen({ types: ['job'] }, () => fleet.#runner.wake());
      fleet.#runner.wake();
      fleet.#prune();
      fleet.policies.start();
      return fleet;
    } catch (error) {
      await store?.close();
      unlock();
      throw diskFailure(error) ?? error;
    }
  }

  /** Lends a client for a device of our own, unless a job is driving it. */
  async withDevice<Result>(id: number, work: (client: SmpClient) => Promise<Result>): Promise<Result> {
    const { connection, site, name } = await this.inventory.get(id);
    if (connection === null || site !== null) {
      throw new Conflict(
        'no-direct-link',
        `The service has no link of its own to "${name}".`,
        'Use "meshdfu shell" beside the device.',
      );
    }
    const running = await this.jobs.list({ device: id, states: ['running'], limit: 1 });
    if (running.items.length > 0 || !this.#radios.canTake(connection)) {
      throw new Conflict(
        'device-busy',
        `"${name}" or its radio is in use.`,
        'Pause the job that is running, or wait for its end.',
      );
    }
    return this.#radios.use(connection, work);
  }

  /** Detaches from every device. Transfers go on there, and the next start reattaches. */
  close(): Promise<void> {
    this.#closing ??= (async () => {
      this.clock.clearTimeout(this.#pruneTimer);
      await Promise.all([this.#runner.close(), this.policies.close(), this.#pruning]);
      await this.#queue
        .release()
        .catch((error) => this.logger.warn({ err: error }, 'releasing the jobs failed'));
      await this.store.close();
      this.#unlock();
    })();
    return this.#closing;
  }

  #prune(): void {
    this.#pruning = this.sites
      .endLostJobs()
      .then(() => prune(this.events, this.#retention))
      .catch((error) => this.logger.warn({ err: error }, 'pruning failed'));
    this.#pruneTimer = this.clock.setTimeout(() => this.#prune(), pruneEveryMs);
  }
}
