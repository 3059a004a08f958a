import { randomUUID } from 'node:crypto';
import { sql } from 'kysely';
import type pg from 'pg';
import { type Clock, sleep, systemClock } from '../../clock.js';
import { messageOf } from '../../errors.js';
import type { Logger } from '../../logger.js';
import type { Connections } from './postgres-pool.js';
import type { Db } from './schema.js';

const channel = 'meshdfu_events';
const beatEveryMs = 2000;
const beatDeadlineMs = 10_000;

/** Keeps one connection open, to hear the other servers' announcements and to follow the database's clock. */
export class DatabaseWatch {
  /** Servers that tell the time by one clock agree on leases and windows, whatever their own clocks say. */
  readonly clock: Clock = { ...systemClock, now: () => Math.round(performance.now() + this.#offsetMs) };
  readonly #connections: Connections;
  readonly #logger: Logger;
  readonly #name = randomUUID();
  readonly #listeners: (() => void)[] = [];
  readonly #closing = new AbortController();
  #client: pg.Client | undefined;
  #offsetMs = Number.NEGATIVE_INFINITY;

  constructor(connections: Connections, logger: Logger) {
    this.#connections = connections;
    this.#logger = logger;
  }

  async start(): Promise<void> {
    await this.#beat();
    void this.#keepBeating();
  }

  /** Never fails: the change is committed, and the others' next beat finds it. */
  async announce(db: Db): Promise<void> {
    await sql`select pg_notify(${channel}, ${this.#name})`.execute(db).catch(() => {});
  }

  onAnnouncement(listener: () => void): void {
    this.#listeners.push(listener);
  }

  close(): void {
    this.#closing.abort();
    this.#hangUp();
  }

  async #keepBeating(): Promise<void> {
    const { signal } = this.#closing;
    for (let lost = false; ; ) {
      await sleep(systemClock, beatEveryMs, signal).catch(() => {});
      if (signal.aborted) return;
      try {
        await this.#beat();
        if (lost) this.#logger.info({}, 'listening to the database again');
        lost = false;
      } catch (error) {
        this.#hangUp();
        if (!lost && !signal.aborted)
          this.#logger.warn({ reason: messageOf(error) }, 'cannot listen to the database; polling meanwhile');
        lost = true;
      }
      // Also when all is well: a server may have died between its commit and its announcement.
      this.#tell();
    }
  }

  async #beat(): Promise<void> {
    const client = this.#client ?? (await this.#listen());
    const askedAt = performance.now();
    const { rows } = await client.query(
      'select (extract(epoch from clock_timestamp()) * 1000)::bigint as now',
    );
    // It read its clock between question and answer. An offset that fits this stays, so a slow answer moves nothing.
    const [least, most] = [rows[0].now - performance.now(), rows[0].now - askedAt];
    this.#offsetMs = Math.min(Math.max(this.#offsetMs, least), most);
  }

  async #listen(): Promise<pg.Client> {
    const client = this.#connections
      .single(beatDeadlineMs)
      .on('error', () => {})
      .on('notification', ({ payload }) => payload === this.#name || this.#tell());
    this.#client = client;
    await client.connect();
    await client.query(`listen ${channel}`);
    return client;
  }

  #hangUp(): void {
    void this.#client?.end().catch(() => {});
    this.#client = undefined;
  }

  #tell(): void {
    if (!this.#closing.signal.aborted) for (const listener of this.#listeners) listener();
  }
}
