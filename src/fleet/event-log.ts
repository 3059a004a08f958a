import { EventEmitter, once } from 'node:events';
import type { Selectable } from 'kysely';
import type { Clock } from '../clock.js';
import { MeshDfuError } from '../errors.js';
import type { Logger } from '../logger.js';
import type { EventFilter, FleetEvent, NewEvent, Page, PageQuery } from './model.js';
import { pageOf } from './store/paging.js';
import type { Db, EventTable } from './store/schema.js';
import { inBatches, type Store, timestamp } from './store/store.js';

/** One transaction, and the events that tell of it. They are stored together or not at all. */
export interface Change {
  readonly db: Db;
  readonly now: number;
  /** `at` is for news that comes late. */
  publish(event: Pick<NewEvent, 'type' | 'data'> & Partial<NewEvent>, at?: number): void;
}

const batchSize = 500;
/** Readers this close to the head are served from memory. */
const recentEvents = 2000;
const turnWithinMs = 30_000;

export function matches(event: FleetEvent, { types, job, device, node }: EventFilter): boolean {
  return (
    (types?.includes(event.type) ?? true) &&
    (job ?? event.job) === event.job &&
    (device ?? event.device) === event.device &&
    (node ?? event.node) === event.node
  );
}

const eventOf = ({ id, at, type, job_id, device_id, node, data }: Selectable<EventTable>): FleetEvent =>
  ({
    id,
    at: timestamp(at),
    type,
    job: job_id,
    device: device_id,
    node,
    data: JSON.parse(data),
  }) as FleetEvent;

/** Everything that has happened, in order. Readers pull at their own pace, so none can hold up a writer. */
export class EventLog {
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #logger: Logger;
  readonly #news = new EventEmitter().setMaxListeners(0);
  #recent: FleetEvent[] = [];
  #head: number;
  #catchingUp: Promise<void> = Promise.resolve();
  #readIsDue = false;
  #lastTurn: Promise<unknown> = Promise.resolve();

  private constructor(store: Store, clock: Clock, logger: Logger, head: number) {
    this.#store = store;
    this.#clock = clock;
    this.#logger = logger;
    this.#head = head;
    store.onAnnouncement?.(() => void this.#catchUp());
  }

  static async open(store: Store, clock: Clock, logger: Logger): Promise<EventLog> {
    const { value } = await store.db
      .selectFrom('counters')
      .select('value')
      .where('name', '=', 'events')
      .executeTakeFirstOrThrow();
    return new EventLog(store, clock, logger, value);
  }

  /** The id of the latest event. Read a list after taking this, and follow from it, to miss nothing. */
  get head(): number {
    return this.#head;
  }

  /**
   * Changes run one at a time, on every server: each first locks the event counter. That keeps ids in
   * the order of their commits, and lets a change read and then write without further locks.
   */
  async change<Result>(work: (change: Change) => Promise<Result>): Promise<Result> {
    const events: Omit<EventTable, 'id'>[] = [];
    const result = await this.#transaction(async (db) => {
      const counter = db.selectFrom('counters').select('value').where('name', '=', 'events');
      const { value } = await (this.#store.shared ? counter.forUpdate() : counter).executeTakeFirstOrThrow();
      const now = Math.round(this.#clock.now());
      const publish: Change['publish'] = (
        { type, job = null, device = null, node = null, data },
        at = now,
      ) => {
        events.push({ at, type, job_id: job, device_id: device, node, data: JSON.stringify(data) });
      };
      const outcome = await work({ db, now, publish });
      if (events.length === 0) return outcome;
      const rows = events.map((event, index) => ({ id: value + index + 1, ...event }));
      for (const batch of inBatches(rows, 100)) await db.insertInto('events').values(batch).execute();
      await db
        .updateTable('counters')
        .set({ value: value + rows.length })
        .where('name', '=', 'events')
        .execute();
      return outcome;
    });
    if (events.length > 0) await Promise.all([this.#catchUp(), this.#store.announce?.()]);
    return result;
  }

  /** Oldest first. */
  list(filter: EventFilter, query: PageQuery = {}): Promise<Page<FleetEvent>> {
    return pageOf(
      query,
      (count) => this.#read(query.after ?? 0, count, filter),
      ({ id }) => id,
    );
  }

  /** Whether every event after this id is still kept. */
  async isCompleteAfter(id: number): Promise<boolean> {
    if (id > this.#head) await this.#catchUp();
    if (id >= this.#head) return id === this.#head;
    const [next] = await this.#read(id, 1, {});
    return next?.id === id + 1;
  }

  /** Batches of the matching events after `after`, then new ones as they come, until the signal aborts. */
  async *follow(filter: EventFilter, signal: AbortSignal, after = this.#head): AsyncGenerator<FleetEvent[]> {
    for (let position = after; !signal.aborted; ) {
      const head = this.#head;
      if (position >= head) {
        await once(this.#news, 'events', { signal }).catch(() => {});
        continue;
      }
      const start = position + 1 - (this.#recent[0]?.id ?? Number.POSITIVE_INFINITY);
      const batch =
        start >= 0
          ? this.#recent.slice(start, start + batchSize)
          : await this.#read(position, batchSize, filter);
      const last = batch.at(-1)?.id ?? head;
      position = batch.length === batchSize ? last : Math.max(last, head);
      const wanted = batch.filter((event) => matches(event, filter));
      if (wanted.length > 0) yield wanted;
    }
  }

  /** Calls the listener for each new matching event. Returns a function that stops that. */
  listen(filter: EventFilter, listener: (event: FleetEvent) => void): () => void {
    const deliver = (events: FleetEvent[]): void => {
      for (const event of events.filter((candidate) => matches(candidate, filter))) {
        try {
          listener(event);
        } catch (error) {
          this.#logger.warn({ err: error }, 'an event listener failed');
        }
      }
    };
    this.#news.on('events', deliver);
    return () => this.#news.off('events', deliver);
  }

  /**
   * One at a time asks a shared store for the lock. More would use up the connections, and should this server
   * freeze, each of them would get the lock in turn and keep it until the database's timeout.
   */
  #transaction<Result>(work: (db: Db) => Promise<Result>): Promise<Result> {
    const run = (): Promise<Result> => this.#store.db.transaction().execute(work);
    if (!this.#store.shared) return run();
    const deadline = performance.now() + turnWithinMs;
    const result = this.#lastTurn.then(() => {
      if (performance.now() < deadline) return run();
      throw new MeshDfuError('link', 'database-busy', 'The database does not keep up.', 'Try again shortly.');
    });
    this.#lastTurn = result.catch(() => {});
    return result;
  }

  async #read(
    after: number,
    count: number,
    { types, job, device, node }: EventFilter,
  ): Promise<FleetEvent[]> {
    let query = this.#store.db
      .selectFrom('events')
      .selectAll()
      .where('id', '>', after)
      .orderBy('id')
      .limit(count);
    if (types) query = query.where('type', 'in', types);
    if (job !== undefined) query = query.where('job_id', '=', job);
    if (device !== undefined) query = query.where('device_id', '=', device);
    if (node !== undefined) query = query.where('node', '=', node);
    return (await query.execute()).map(eventOf);
  }

  #catchUp(): Promise<void> {
    // A read that has yet to begin will find this news too.
    if (this.#readIsDue) return this.#catchingUp;
    this.#readIsDue = true;
    const readNews = async (): Promise<void> => {
      this.#readIsDue = false;
      for (let more = true; more; ) {
        const events = await this.#read(this.#head, batchSize, {});
        const last = events.at(-1);
        if (!last) return;
        // Positions in memory are computed from ids, so they must have no gap.
        const continues = events[0]?.id === this.#head + 1;
        this.#recent = [...(continues ? this.#recent : []), ...events].slice(-recentEvents);
        this.#head = last.id;
        this.#news.emit('events', events);
        more = events.length === batchSize;
      }
    };
    this.#catchingUp = this.#catchingUp
      .then(readNews)
      .catch((error) => this.#logger.warn({ err: error }, 'reading new events failed'));
    return this.#catchingUp;
  }
}
