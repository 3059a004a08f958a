import { createHash } from 'node:crypto';
import { deviceTypeKey, versionKey } from '../groups/offer.js';
import type { Page, PageQuery, Timestamp } from '../model.js';
import { pageOf } from '../store/paging.js';
import type { Db } from '../store/schema.js';
import { timestamp } from '../store/store.js';
import type { Identity } from './registrations.js';

/** A pending registration, with what a person needs to judge it. */
export interface Application extends Identity {
  id: number;
  fingerprint: string;
  deviceType: string;
  version: string;
  lastAppeared: Timestamp;
  /** The approved device that has this MAC address, and would lose its key. */
  replaces: { device: number; name: string; fingerprint: string } | null;
}

export type Applications = Page<Application> & { total: number };

/** SHA-256 of the DER inside the PEM. */
function fingerprintOf(pem: string): string {
  const [, base64 = ''] = /KEY-----([^-]+)/.exec(pem) ?? [];
  return createHash('sha256').update(base64, 'base64').digest('hex');
}

/** Oldest first. */
export async function listApplications(db: Db, query: PageQuery): Promise<Applications> {
  const pending = db
    .selectFrom('registrations')
    .leftJoin('devices', 'devices.mac_address', 'registrations.mac_address')
    .selectAll('registrations')
    .select(['devices.id as device', 'devices.name', 'devices.public_key as approved_key'])
    .where('registrations.id', '>', query.after ?? 0)
    .orderBy('registrations.id');
  const fetch = async (count: number): Promise<Application[]> =>
    (await pending.limit(count).execute()).map(({ device, name, approved_key, ...row }) => {
      const metadata = JSON.parse(row.metadata);
      return {
        id: row.id,
        mac: row.mac_address,
        publicKey: row.public_key,
        fingerprint: fingerprintOf(row.public_key),
        deviceType: metadata[deviceTypeKey],
        version: metadata[versionKey],
        lastAppeared: timestamp(row.last_appeared),
        replaces:
          device === null
            ? null
            : { device, name: name ?? '', fingerprint: fingerprintOf(approved_key ?? '') },
      };
    });
  const { total } = await db
    .selectFrom('registrations')
    .select(({ fn }) => fn.countAll<number>().as('total'))
    .executeTakeFirstOrThrow();
  return { ...(await pageOf(query, fetch, ({ id }) => id)), total: Number(total) };
}
