import type { Selectable } from 'kysely';
import type { Change, EventLog } from '../event-log.js';
import { notFound } from '../fleet-error.js';
import { versionKey } from '../groups/offer.js';
import { noteVersion } from '../inventory.js';
import type { Timestamp } from '../model.js';
import type { Db, RegistrationTable } from '../store/schema.js';
import { timestamp } from '../store/store.js';

/** Both are compared as text. */
export interface Identity {
  mac: string;
  publicKey: string;
}

export interface Applicant extends Identity {
  /** With at least its version. */
  metadata: Record<string, string>;
}

export type Registration = Applicant & { lastAppeared: Timestamp };

/** A device that waits and says nothing new is written down no more often than this. */
const refreshMs = 10_000;

/** In one order, since Go's and Rust's maps keep none. */
const textOf = (metadata: Applicant['metadata']): string =>
  JSON.stringify(metadata, Object.keys(metadata).sort());

const registrationOf = (
  db: Db,
  { mac, publicKey }: Identity,
): Promise<Selectable<RegistrationTable> | undefined> =>
  db
    .selectFrom('registrations')
    .selectAll()
    .where('mac_address', '=', mac)
    .where('public_key', '=', publicKey)
    .executeTakeFirst();

async function takeRegistration(db: Db, identity: Identity): Promise<Selectable<RegistrationTable>> {
  const row = await registrationOf(db, identity);
  if (!row) throw notFound('registration', `of ${identity.mac} with this key`);
  await db.deleteFrom('registrations').where('id', '=', row.id).execute();
  return row;
}

async function noteMetadata(change: Change, id: number, metadata: string): Promise<void> {
  await change.db.updateTable('devices').set({ metadata }).where('id', '=', id).execute();
  await noteVersion(change, id, JSON.parse(metadata)[versionKey], null);
}

/** How a device that polls gets into the inventory: it asks with its key, and somebody approves. */
export class Registrations {
  readonly #db: Db;
  readonly #events: EventLog;
  readonly #mostPending: number;

  constructor(db: Db, events: EventLog, mostPending: number) {
    this.#db = db;
    this.#events = events;
    this.#mostPending = mostPending;
  }

  /** The id of the device that has this key, whose metadata is then replaced. The caller has checked the signature. */
  async recognize({ mac, publicKey, metadata }: Applicant): Promise<number | undefined> {
    const device = await this.#db
      .selectFrom('devices')
      .select(['id', 'metadata'])
      .where('mac_address', '=', mac)
      .where('public_key', '=', publicKey)
      .executeTakeFirst();
    const text = textOf(metadata);
    if (device && device.metadata !== text)
      await this.#events.change((change) => noteMetadata(change, device.id, text));
    return device?.id;
  }

  /** Anyone may ask, so at the limit the longest unheard gives way. A real device comes back with its next poll. */
  async request(applicant: Applicant, askedAt: number): Promise<void> {
    const metadata = textOf(applicant.metadata);
    const known = await registrationOf(this.#db, applicant);
    if (known?.metadata === metadata && askedAt - known.last_appeared < refreshMs) return;
    await this.#events.change(async ({ db, now }) => {
      const news = { metadata, last_appeared: now };
      const row = await registrationOf(db, applicant);
      if (row)
        return void (await db.updateTable('registrations').set(news).where('id', '=', row.id).execute());
      const { count } = await db
        .selectFrom('registrations')
        .select(({ fn }) => fn.countAll<number>().as('count'))
        .executeTakeFirstOrThrow();
      const excess = Number(count) + 1 - this.#mostPending;
      const oldest = db.selectFrom('registrations').select('id').orderBy('last_appeared').orderBy('id');
      if (excess > 0) await db.deleteFrom('registrations').where('id', 'in', oldest.limit(excess)).execute();
      const values = { mac_address: applicant.mac, public_key: applicant.publicKey, ...news };
      await db.insertInto('registrations').values(values).execute();
    });
  }

  /** Oldest first. */
  async pending(): Promise<Registration[]> {
    const rows = await this.#db.selectFrom('registrations').selectAll().orderBy('id').execute();
    return rows.map((row) => ({
      mac: row.mac_address,
      publicKey: row.public_key,
      metadata: JSON.parse(row.metadata),
      lastAppeared: timestamp(row.last_appeared),
    }));
  }

  /** Gives the device's id. One that exists gets the new key, and keeps its id, groups and history. */
  approve(identity: Identity): Promise<number> {
    return this.#events.change(async (change) => {
      const { db } = change;
      const { mac_address, public_key, metadata } = await takeRegistration(db, identity);
      const { id } =
        (await db
          .updateTable('devices')
          .set({ public_key })
          .where('mac_address', '=', mac_address)
          .returning('id')
          .executeTakeFirst()) ??
        (await db
          .insertInto('devices')
          .values({ kind: 'rdfm', name: mac_address, mac_address, public_key })
          .returning('id')
          .executeTakeFirstOrThrow());
      await noteMetadata(change, id, metadata);
      return id;
    });
  }

  async reject(identity: Identity): Promise<void> {
    await this.#events.change(({ db }) => takeRegistration(db, identity));
  }
}
