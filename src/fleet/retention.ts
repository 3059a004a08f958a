import type { EventLog } from './event-log.js';

export interface Retention {
  /** Finished jobs, events, version changes and audit entries older than this are dropped. */
  days: number;
  /** And the oldest beyond these counts. */
  jobs: number;
  events: number;
  auditEntries: number;
}

export const defaultRetention: Retention = { days: 365, jobs: 5000, events: 500_000, auditEntries: 200_000 };

/** Keeps history within bounds. Open jobs, packages and each device's latest version always stay. */
export function prune(events: EventLog, retention: Retention): Promise<void> {
  return events.change(async ({ db, now }) => {
    const cutOff = now - retention.days * 86_400_000;
    const trim = async (table: 'events' | 'audit' | 'sightings', most: number): Promise<void> => {
      const last = await db
        .selectFrom(table)
        .select('id')
        .orderBy('id', 'desc')
        .limit(1)
        .offset(most)
        .executeTakeFirst();
      await db
        .deleteFrom(table)
        .where((where) => where('at', '<', cutOff).or('id', '<=', last?.id ?? 0))
        .execute();
    };
    await trim('events', retention.events);
    await trim('sightings', retention.events);
    await trim('audit', retention.auditEntries);
    const finished = db.selectFrom('jobs').select('id').where('finished_at', 'is not', null);
    const last = await finished.orderBy('id', 'desc').limit(1).offset(retention.jobs).executeTakeFirst();
    await db
      .deleteFrom('jobs')
      .where('finished_at', 'is not', null)
      .where((where) => where('finished_at', '<', cutOff).or('id', '<=', last?.id ?? 0))
      .execute();
  });
}
