import { createHash } from 'node:crypto';
import type { Clock } from '../../clock.js';
import { MeshDfuError, reportOf } from '../../errors.js';
import type { SyncAnswer } from '../../fleet/sites/protocol.js';
import type { Stop, WorkEvent, WorkOrder, WorkSource } from '../../fleet/work/order.js';
import type { Logger } from '../../logger.js';
import type { Spool } from './spool.js';

/** Calls the routes under /v1/gateway/. Rejects unless the server agrees. */
export interface GatewayLink {
  post<Answer>(route: string, body: object): Promise<Answer>;
  download(route: string): Promise<Uint8Array>;
}

/** The server's queue, seen from a gateway. Without the server, jobs go on and their events wait in the spool. */
export class RemoteQueue implements WorkSource {
  readonly leaseMs = Number.POSITIVE_INFINITY;
  readonly #link: GatewayLink;
  readonly #spool: Spool;
  readonly #clock: Clock;
  readonly #logger: Logger;
  /** Fetched with the claim, so that a job which has begun needs nothing more from the server. */
  readonly #files = new Map<string, Uint8Array>();
  #offers: string[] = [];
  #delivering: Promise<void> | undefined;
  /** The code of the trouble that was last logged. */
  #trouble: string | undefined = 'starting';

  constructor(link: GatewayLink, spool: Spool, clock: Clock, logger: Logger) {
    this.#link = link;
    this.#spool = spool;
    this.#clock = clock;
    this.#logger = logger;
  }

  async renew(jobs: readonly number[]): Promise<{ job: number; stop: Stop | null }[]> {
    const held = [...new Set([...jobs, ...this.#spool.jobs()])];
    if (jobs.length === 0) this.#files.clear();
    void this.deliver();
    const answer = await this.#attempt(() =>
      this.#link.post<SyncAnswer>('sync', { gateway: this.#spool.gateway, jobs: held }),
    );
    this.#offers = answer?.offers ?? [];
    return answer?.jobs ?? jobs.map((job) => ({ job, stop: null }));
  }

  async claim(canTake: (connection: string) => boolean): Promise<WorkOrder | undefined> {
    const connection = this.#offers.find(canTake);
    if (connection === undefined) return undefined;
    this.#offers = this.#offers.filter((offer) => offer !== connection);
    // Should this fail halfway, the next sync does not name the job, and the server offers it again.
    return this.#attempt(async () => {
      const { order } = await this.#link.post<{ order: WorkOrder | null }>('claim', {
        gateway: this.#spool.gateway,
        connection,
      });
      if (order?.package) await this.#fetch(order.package.sha256);
      return order ?? undefined;
    });
  }

  async record(job: number, events: readonly WorkEvent[]): Promise<void> {
    this.#spool.add(job, this.#clock.now(), events);
    if (this.#trouble === undefined) void this.deliver();
  }

  async content(sha256: string): Promise<Uint8Array> {
    const bytes = this.#files.get(sha256);
    if (bytes && createHash('sha256').update(bytes).digest('hex') === sha256) return bytes;
    this.#files.delete(sha256);
    throw new MeshDfuError(
      'refused',
      'package-damaged',
      'The server could not give the package whole.',
      'Upload it again, and retry the job.',
    );
  }

  /** Sends what is in the spool, for as long as the server takes it. */
  deliver(): Promise<void> {
    const sendAll = async (): Promise<void> => {
      for (let messages = this.#spool.oldest(); messages.length > 0; messages = this.#spool.oldest()) {
        const body = { gateway: this.#spool.gateway, sentAt: Math.round(this.#clock.now()), messages };
        await this.#link.post('messages', body);
        this.#spool.dropThrough(messages.at(-1)?.number ?? 0);
      }
    };
    this.#delivering ??= sendAll()
      .catch((error) => this.#noteTrouble(error))
      .finally(() => {
        this.#delivering = undefined;
      });
    return this.#delivering;
  }

  async #fetch(sha256: string): Promise<void> {
    try {
      if (!this.#files.has(sha256)) this.#files.set(sha256, await this.#link.download(`packages/${sha256}`));
    } catch (error) {
      // If the server answers and cannot give it, asking again would never end: the job is to fail.
      if (!(error instanceof MeshDfuError) || error.kind === 'link') throw error;
    }
  }

  async #attempt<Result>(call: () => Promise<Result>): Promise<Result | undefined> {
    try {
      const result = await call();
      if (this.#trouble !== undefined) this.#logger.info({}, 'the gateway is connected');
      this.#trouble = undefined;
      return result;
    } catch (error) {
      this.#noteTrouble(error);
      return undefined;
    }
  }

  #noteTrouble(error: unknown): void {
    const { code, message, hint } = reportOf(error);
    if (code !== this.#trouble) this.#logger.warn({ code }, `${message} ${hint} Jobs that have begun go on.`);
    this.#trouble = code;
  }
}
