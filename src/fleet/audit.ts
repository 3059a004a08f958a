import type { Change, EventLog } from './event-log.js';
import type { Page, PageQuery, Timestamp } from './model.js';
import { pageOf } from './store/paging.js';
import type { Db } from './store/schema.js';
import { timestamp } from './store/store.js';

/** Facts chosen one by one, never a whole request, so that no secret gets in. */
export type AuditDetail = Record<string, string | number | boolean | null | undefined>;

export interface AuditEntry {
  id: number;
  at: Timestamp;
  actor: string;
  action: string;
  detail: AuditDetail;
}

/** For a change that must not happen without its record. */
export async function writeAudit(
  { db, now }: Change,
  actor: string,
  action: string,
  detail: AuditDetail,
): Promise<void> {
  await db
    .insertInto('audit')
    .values({ at: now, actor, action, detail: JSON.stringify(detail) })
    .execute();
}

/** Who did what. */
export class AuditLog {
  readonly #db: Db;
  readonly #events: EventLog;

  constructor(db: Db, events: EventLog) {
    this.#db = db;
    this.#events = events;
  }

  record(actor: string, action: string, detail: AuditDetail): Promise<void> {
    return this.#events.change((change) => writeAudit(change, actor, action, detail));
  }

  /** Newest first. */
  list({ actor, ...page }: { actor?: string } & PageQuery = {}): Promise<Page<AuditEntry>> {
    let query = this.#db.selectFrom('audit').selectAll().orderBy('id', 'desc');
    if (page.after !== undefined) query = query.where('id', '<', page.after);
    if (actor !== undefined) query = query.where('actor', '=', actor);
    const fetch = async (count: number): Promise<AuditEntry[]> =>
      (await query.limit(count).execute()).map((row) => ({
        ...row,
        at: timestamp(row.at),
        detail: JSON.parse(row.detail),
      }));
    return pageOf(page, fetch, ({ id }) => id);
  }
}
