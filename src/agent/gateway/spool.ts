import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import Database from 'libsql';
import type { GatewayMessage } from '../../fleet/sites/protocol.js';
import { lockDataFolder } from '../../fleet/store/sqlite.js';
import type { WorkEvent } from '../../fleet/work/order.js';

const messagesPerDelivery = 100;
const bytesPerDelivery = 2 ** 19;

/** A gateway's identity, and the messages that its server has not acknowledged. Both outlive a crash. */
export class Spool {
  readonly gateway: string;
  readonly #database: Database.Database;
  readonly #unlock: () => void;
  readonly #statements: Record<'add' | 'oldest' | 'drop' | 'jobs', Database.Statement>;

  constructor(folder: string) {
    this.#unlock = lockDataFolder(folder);
    const database = new Database(join(folder, 'gateway.db'));
    database.exec(`
      pragma journal_mode = wal;
      pragma synchronous = full;
      create table if not exists identity (gateway text not null);
      create table if not exists messages (number integer primary key autoincrement, job integer, at integer, events text);
    `);
    database
      .prepare('insert into identity select ? where not exists (select 1 from identity)')
      .run([randomUUID()]);
    this.gateway = (
      database.prepare('select gateway from identity').all([])[0] as { gateway: string }
    ).gateway;
    this.#database = database;
    this.#statements = {
      add: database.prepare('insert into messages (job, at, events) values (?, ?, ?)'),
      oldest: database.prepare(`select * from messages order by number limit ${messagesPerDelivery}`),
      drop: database.prepare('delete from messages where number <= ?'),
      jobs: database.prepare('select distinct job from messages'),
    };
  }

  add(job: number, at: number, events: readonly WorkEvent[]): void {
    this.#statements.add.run([job, Math.round(at), JSON.stringify(events)]);
  }

  /** As many as suit one delivery. */
  oldest(): GatewayMessage[] {
    let bytes = 0;
    const rows = this.#statements.oldest.all([]) as (Omit<GatewayMessage, 'events'> & { events: string })[];
    const fitting = rows.filter(({ events }, index) => {
      bytes += events.length;
      return index === 0 || bytes <= bytesPerDelivery;
    });
    return fitting.map(({ number, job, at, events }) => ({ number, job, at, events: JSON.parse(events) }));
  }

  dropThrough(number: number): void {
    this.#statements.drop.run([number]);
  }

  /** Those with messages waiting. */
  jobs(): number[] {
    return (this.#statements.jobs.all([]) as { job: number }[]).map(({ job }) => job);
  }

  close(): void {
    this.#database.close();
    this.#unlock();
  }
}
