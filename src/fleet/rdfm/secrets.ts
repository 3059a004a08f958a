import { randomBytes } from 'node:crypto';
import type { EventLog } from '../event-log.js';

/** A signing key that all servers of a store share. The first to ask makes it. */
export function sharedKey(events: EventLog, name: 'device-tokens' | 'download-links'): Promise<Uint8Array> {
  return events.change(async ({ db }) => {
    const stored = await db.selectFrom('secrets').select('value').where('name', '=', name).executeTakeFirst();
    if (stored) return Buffer.from(stored.value, 'hex');
    const key = randomBytes(32);
    await db
      .insertInto('secrets')
      .values({ name, value: key.toString('hex') })
      .execute();
    return key;
  });
}
