import type { Selectable } from 'kysely';
import { formatAddress } from '../../shell/protocol.js';
import { MeshDfuError } from '../errors.js';
import type { MeshNetwork, MeshNode } from '../mesh/network/network.js';
import type { Change, EventLog } from './event-log.js';
import { Conflict, notFound } from './fleet-error.js';
import type { Device, DeviceKind, Page, PageQuery, VersionSighting } from './model.js';
import { pageOf } from './store/paging.js';
import type { Db, DeviceTable } from './store/schema.js';
import { inBatches, optionalJson, optionalTimestamp, timestamp } from './store/store.js';

export type DeviceRow = Selectable<DeviceTable>;

export interface NewDevice {
  kind: 'distributor' | 'direct';
  name: string;
  /** With its type, as `serial:/dev/ttyACM0`. Profiles belong to a user, not to a service. */
  connection: string;
  site?: string | null;
}

export interface DeviceFilter {
  kind?: DeviceKind;
  distributor?: number;
  version?: string;
}

type StoredNetwork = Omit<MeshNetwork, 'nodes'>;

export const meshNodeOf = ({ mesh, address, name }: DeviceRow): MeshNode => ({
  ...optionalJson<MeshNode>(mesh),
  address: address as number,
  name,
});

export function deviceOf(row: DeviceRow): Device {
  const node = row.kind === 'node' ? meshNodeOf(row) : undefined;
  return {
    id: row.id,
    kind: row.kind,
    name: row.name,
    connection: row.connection,
    site: row.site,
    distributor: row.distributor_id,
    address: node ? formatAddress(node.address) : null,
    groups: node?.groups?.map(formatAddress) ?? [],
    lowPower: node?.lowPower ?? false,
    version: row.version,
    seenAt: optionalTimestamp(row.seen_at),
  };
}

export async function deviceRow(db: Db, id: number, kind?: DeviceKind): Promise<DeviceRow> {
  const row = await db.selectFrom('devices').selectAll().where('id', '=', id).executeTakeFirst();
  if (!row) throw notFound('device', id);
  if (kind === undefined || row.kind === kind) return row;
  throw new MeshDfuError(
    'input',
    'wrong-device-kind',
    `Device ${id} is of kind ${row.kind}, not ${kind}.`,
    `Choose one of kind ${kind}.`,
  );
}

export const nodeRows = (db: Db, distributor: number): Promise<DeviceRow[]> =>
  db.selectFrom('devices').selectAll().where('distributor_id', '=', distributor).orderBy('address').execute();

/** Undefined until a network has been imported. */
export function networkOf(distributor: DeviceRow, nodes: readonly DeviceRow[]): MeshNetwork | undefined {
  const stored = optionalJson<StoredNetwork>(distributor.mesh);
  return stored ? { ...stored, nodes: nodes.filter(({ mesh }) => mesh !== null).map(meshNodeOf) } : undefined;
}

/** A node that is there already keeps its id, its version and its history. */
export async function putNodes(
  db: Db,
  distributor: number,
  nodes: readonly MeshNode[],
  listed: boolean,
): Promise<void> {
  const rows = nodes.map(({ address, name, ...entry }) => ({
    kind: 'node' as const,
    distributor_id: distributor,
    address,
    name: name ?? formatAddress(address),
    mesh: listed ? JSON.stringify(entry) : null,
  }));
  for (const batch of inBatches(rows)) {
    await db
      .insertInto('devices')
      .values(batch)
      .onConflict((conflict) =>
        conflict
          .columns(['distributor_id', 'address'])
          .doUpdateSet(({ ref }) => ({ name: ref('excluded.name'), mesh: ref('excluded.mesh') })),
      )
      .execute();
  }
}

/** Notes what a device has reported. True when that differs from what it reported before. */
export async function noteVersion(
  { db, now, publish }: Change,
  id: number,
  version: string,
  job: number | null,
): Promise<boolean> {
  const before = await db.selectFrom('devices').selectAll().where('id', '=', id).executeTakeFirst();
  if (!before) return false;
  await db.updateTable('devices').set({ version, seen_at: now }).where('id', '=', id).execute();
  if (before.version === version) return false;
  await db.insertInto('sightings').values({ device_id: id, version, at: now, job_id: job }).execute();
  const data = deviceOf({ ...before, version, seen_at: now });
  publish({ type: 'device', device: id, node: data.address, data });
  return true;
}

async function checkConnection(
  db: Db,
  { connection, site = null }: Pick<NewDevice, 'connection' | 'site'>,
  self?: number,
): Promise<void> {
  const { resolveConnection } = await import('../smp/connection.js');
  if (!connection.includes(':')) {
    throw new MeshDfuError(
      'input',
      'bad-connection',
      `"${connection}" does not say its type.`,
      'Write it as serial:/dev/ttyACM0, udp:HOST:PORT or ble:NAME.',
    );
  }
  const target = (text: string): string =>
    JSON.stringify({ ...resolveConnection({ conn: text }), baudRate: undefined });
  const wanted = target(connection);
  const others = await db
    .selectFrom('devices')
    .select(['id', 'name', 'connection', 'site'])
    .where('connection', 'is not', null)
    .execute();
  // Two entries for one device could each be given a job.
  const twin = others.find(
    (other) => other.id !== self && other.site === site && target(other.connection as string) === wanted,
  );
  if (twin)
    throw new Conflict(
      'device-exists',
      `Device ${twin.id}, "${twin.name}", has this connection already.`,
      'Use that one.',
    );
}

async function requireNoOpenJob(db: Db, { id, distributor_id }: DeviceRow): Promise<void> {
  const job = await db
    .selectFrom('jobs')
    .select('id')
    .where('device_id', '=', distributor_id ?? id)
    .where('finished_at', 'is', null)
    .executeTakeFirst();
  if (job)
    throw new Conflict(
      'device-in-use',
      `Job ${job.id} has not ended, and needs device ${id}.`,
      'Cancel the job, or wait for its end.',
    );
}

/** Distributors, their nodes and direct devices, with the version that each was last seen to run. */
export class Inventory {
  readonly #db: Db;
  readonly #events: EventLog;

  constructor(db: Db, events: EventLog) {
    this.#db = db;
    this.#events = events;
  }

  add(device: NewDevice): Promise<Device> {
    return this.#events.change(async ({ db, publish }) => {
      await checkConnection(db, device);
      const { kind, name, connection, site } = device;
      const data = deviceOf(
        await db
          .insertInto('devices')
          .values({ kind, name, connection, site })
          .returningAll()
          .executeTakeFirstOrThrow(),
      );
      publish({ type: 'device', device: data.id, data });
      return data;
    });
  }

  update(id: number, changes: Partial<Omit<NewDevice, 'kind'>>): Promise<Device> {
    return this.#events.change(async ({ db, publish }) => {
      const row = await deviceRow(db, id);
      const { name = row.name, connection = row.connection, site = row.site } = changes;
      if (connection !== row.connection || site !== row.site) {
        if (row.connection === null || connection === null) {
          throw new MeshDfuError(
            'input',
            'wrong-device-kind',
            `Device ${id} has no connection of its own.`,
            'Change only its name.',
          );
        }
        await requireNoOpenJob(db, row);
        await checkConnection(db, { connection, site }, id);
      }
      await db.updateTable('devices').set({ name, connection, site }).where('id', '=', id).execute();
      const data = deviceOf({ ...row, name, connection, site });
      publish({ type: 'device', device: id, node: data.address, data });
      return data;
    });
  }

  /** A distributor takes its nodes with it. Finished jobs keep their records. */
  remove(id: number): Promise<void> {
    return this.#events.change(async ({ db, publish }) => {
      const row = await deviceRow(db, id);
      await requireNoOpenJob(db, row);
      await db.deleteFrom('devices').where('id', '=', id).execute();
      const data = deviceOf(row);
      publish({ type: 'device', device: id, node: data.address, data: { ...data, removed: true } });
    });
  }

  /** Nodes that the new network lacks stay in the inventory, but are updated only when named by address. */
  setNetwork(id: number, { nodes, name, groups, partial, findings }: MeshNetwork): Promise<void> {
    return this.#events.change(async ({ db, publish }) => {
      await deviceRow(db, id, 'distributor');
      const stored: StoredNetwork = { name, groups, partial, findings };
      await db
        .updateTable('devices')
        .set({ mesh: JSON.stringify(stored) })
        .where('id', '=', id)
        .execute();
      await db.updateTable('devices').set({ mesh: null }).where('distributor_id', '=', id).execute();
      await putNodes(db, id, nodes, true);
      publish({ type: 'network', device: id, data: { nodes: nodes.length } });
    });
  }

  async network(id: number): Promise<MeshNetwork | undefined> {
    return networkOf(await deviceRow(this.#db, id, 'distributor'), await nodeRows(this.#db, id));
  }

  async get(id: number): Promise<Device> {
    return deviceOf(await deviceRow(this.#db, id));
  }

  list({ kind, distributor, version, ...page }: DeviceFilter & PageQuery = {}): Promise<Page<Device>> {
    let query = this.#db
      .selectFrom('devices')
      .selectAll()
      .where('id', '>', page.after ?? 0)
      .orderBy('id');
    if (kind) query = query.where('kind', '=', kind);
    if (distributor !== undefined) query = query.where('distributor_id', '=', distributor);
    if (version !== undefined) query = query.where('version', '=', version);
    return pageOf(
      page,
      async (count) => (await query.limit(count).execute()).map(deviceOf),
      ({ id }) => id,
    );
  }

  async countByVersion(): Promise<{ kind: DeviceKind; version: string | null; count: number }[]> {
    const counted = this.#db
      .selectFrom('devices')
      .select(({ fn }) => ['kind', 'version', fn.countAll<number>().as('count')]);
    return counted
      .groupBy(['kind', 'version'])
      .orderBy('kind')
      .orderBy('version', (order) => order.nullsFirst())
      .execute();
  }

  /** Each change of version, newest first. */
  async history(id: number, page: PageQuery = {}): Promise<Page<VersionSighting>> {
    await deviceRow(this.#db, id);
    const newest = this.#db
      .selectFrom('sightings')
      .selectAll()
      .where('device_id', '=', id)
      .orderBy('id', 'desc');
    const older = page.after === undefined ? newest : newest.where('id', '<', page.after);
    const fetch = async (count: number): Promise<VersionSighting[]> =>
      (await older.limit(count).execute()).map((row) => ({
        id: row.id,
        device: id,
        version: row.version,
        at: timestamp(row.at),
        job: row.job_id,
      }));
    return pageOf(page, fetch, (sighting) => sighting.id);
  }
}
