import type { Selectable, SelectQueryBuilder, Updateable } from 'kysely';
import type { Change, EventLog } from '../event-log.js';
import { Conflict, notFound } from '../fleet-error.js';
import { withdraw } from '../jobs/withdrawal.js';
import type { Package, Timestamp } from '../model.js';
import type { Db, GroupTable, Schema } from '../store/schema.js';
import { inBatches, optionalJson, timestamp } from '../store/store.js';
import { groupNameKey } from './naming.js';
import type { Offer } from './offer.js';
import { defaultPriority, noUpdate, parsePolicy, targetVersion } from './policy.js';
import type { RolloutRules } from './rollout-rules.js';

export interface Group {
  id: number;
  createdAt: Timestamp;
  /** `rdfm-mgmt` keeps `rdfm.group.name` and `rdfm.group.description` here. */
  metadata: Record<string, unknown>;
  policy: string;
  /** Of a device's groups, only the one with the lowest value counts. */
  priority: number;
  packages: number[];
  devices: number[];
  /** What the policy wants, over all device types. */
  targetVersion: string | null;
  rolloutRules: RolloutRules | null;
  /** Goes up with every change to the group. */
  revision: number;
}

export type AssignedPackage = Offer & Pick<Package, 'createdAt' | 'sha256'>;

type GroupRow = Selectable<GroupTable>;

/** Oldest first. */
export async function assignedPackages(db: Db, group: number): Promise<AssignedPackage[]> {
  const rows = await db
    .selectFrom('group_packages')
    .innerJoin('packages', 'packages.id', 'package_id')
    .select(['id', 'version', 'metadata', 'created_at', 'sha256'])
    .where('group_id', '=', group)
    .orderBy('id')
    .execute();
  return rows.map(({ metadata, created_at, ...row }) => ({
    ...row,
    metadata: JSON.parse(metadata),
    createdAt: timestamp(created_at),
  }));
}

async function groupRow(db: Db, id: number): Promise<GroupRow> {
  const row = await db.selectFrom('groups').selectAll().where('id', '=', id).executeTakeFirst();
  if (!row) throw notFound('group', id);
  return row;
}

async function groupOf(db: Db, row: GroupRow): Promise<Group> {
  const { id, policy, priority, revision } = row;
  const packages = await assignedPackages(db, id);
  const members = db.selectFrom('group_devices').select('device_id').where('group_id', '=', id);
  return {
    ...{ id, policy, priority, revision },
    createdAt: timestamp(row.created_at),
    metadata: JSON.parse(row.metadata),
    packages: packages.map((assigned) => assigned.id),
    devices: (await members.orderBy('device_id').execute()).map(({ device_id }) => device_id),
    targetVersion: targetVersion(policy, packages) ?? null,
    rolloutRules: optionalJson(row.rollout_rules),
  };
}

async function requireKnownOnce(db: Db, what: 'device' | 'package', ids: readonly number[]): Promise<void> {
  const unnamed = new Set<number>();
  for (const batch of inBatches(ids)) {
    const rows = await db.selectFrom(`${what}s`).select('id').where('id', 'in', batch).execute();
    for (const { id } of rows) unnamed.add(id);
  }
  const wrong = ids.find((id) => !unnamed.delete(id));
  if (wrong === undefined) return;
  const message = `The ${what} ${wrong} does not exist, or is named twice.`;
  throw new Conflict(`unknown-${what}`, message, `List the ${what}s to find the right one.`);
}

type Membership = Schema['group_devices'];

const membersAt = (
  db: Db,
  priority: number,
): SelectQueryBuilder<Schema, 'group_devices' | 'groups', Membership> =>
  db
    .selectFrom('group_devices')
    .innerJoin('groups', 'groups.id', 'group_id')
    .select(['device_id', 'group_id'])
    .where('priority', '=', priority)
    .limit(1);

function refuseClash([clash]: Membership[]): void {
  if (!clash) return;
  throw new Conflict(
    'priority-clash',
    `Device ${clash.device_id} is in group ${clash.group_id} already, which has this priority.`,
    'The groups of one device must differ in priority.',
  );
}

/** Devices of any kind, with the packages and the policy that say what they should run. */
export class Groups {
  readonly #db: Db;
  readonly #events: EventLog;

  constructor(db: Db, events: EventLog) {
    this.#db = db;
    this.#events = events;
  }

  create({
    metadata = {},
    priority = defaultPriority,
  }: Partial<Pick<Group, 'metadata' | 'priority'>> = {}): Promise<Group> {
    return this.#events.change(async ({ db, now }) => {
      const values = { created_at: now, metadata: JSON.stringify(metadata), policy: noUpdate, priority };
      return groupOf(
        db,
        await db.insertInto('groups').values(values).returningAll().executeTakeFirstOrThrow(),
      );
    });
  }

  async get(id: number, db = this.#db): Promise<Group> {
    return groupOf(db, await groupRow(db, id));
  }

  /** Oldest first. */
  async list(db = this.#db): Promise<Group[]> {
    const groups: Group[] = [];
    for (const row of await db.selectFrom('groups').selectAll().orderBy('id').execute())
      groups.push(await groupOf(db, row));
    return groups;
  }

  /** The rest of its metadata stays. */
  rename(id: number, name: string): Promise<void> {
    return this.#change(id, {}, async ({ db }, row) => {
      const metadata = JSON.stringify({ ...JSON.parse(row.metadata), [groupNameKey]: name });
      await db.updateTable('groups').set({ metadata }).where('id', '=', id).execute();
    });
  }

  /** Only an empty one. Its open jobs are canceled. */
  remove(id: number): Promise<void> {
    return this.#change(id, {}, async (change, row) => {
      const { db } = change;
      const { devices, packages } = await groupOf(db, row);
      if (devices.length > 0 || packages.length > 0) {
        const message = `Group ${id} still has ${devices.length > 0 ? 'devices' : 'packages'}.`;
        throw new Conflict('group-not-empty', message, 'Take its devices and packages out first.');
      }
      const open = db
        .selectFrom('jobs')
        .select('id')
        .where('group_id', '=', id)
        .where('finished_at', 'is', null);
      for (const job of await open.execute()) await withdraw(change, job.id);
      await db.deleteFrom('groups').where('id', '=', id).execute();
    });
  }

  /** All or nothing, additions first. Removing a device that is no member does no harm. */
  modifyDevices(
    id: number,
    { add = [], remove = [] }: { add?: readonly number[]; remove?: readonly number[] },
  ): Promise<void> {
    return this.#change(id, {}, async ({ db }, { priority }) => {
      await requireKnownOnce(db, 'device', add);
      for (const batch of inBatches(add)) {
        refuseClash(await membersAt(db, priority).where('device_id', 'in', batch).execute());
        const rows = batch.map((device_id) => ({ group_id: id, device_id }));
        await db.insertInto('group_devices').values(rows).execute();
      }
      for (const batch of inBatches(remove))
        await db
          .deleteFrom('group_devices')
          .where('group_id', '=', id)
          .where('device_id', 'in', batch)
          .execute();
    });
  }

  /** Replaces the set. */
  setPackages(id: number, packages: readonly number[]): Promise<void> {
    return this.#change(id, {}, async ({ db }) => {
      await requireKnownOnce(db, 'package', packages);
      await db.deleteFrom('group_packages').where('group_id', '=', id).execute();
      for (const batch of inBatches(packages)) {
        const rows = batch.map((package_id) => ({ group_id: id, package_id }));
        await db.insertInto('group_packages').values(rows).execute();
      }
    });
  }

  /** Even when it is the same, members that failed under it get another try. */
  setPolicy(id: number, policy: string): Promise<void> {
    return this.#change(id, { policy }, async ({ db }) => {
      parsePolicy(policy);
      const ended = db.updateTable('jobs').where('group_id', '=', id).where('finished_at', 'is not', null);
      await ended.set({ group_id: null }).execute();
    });
  }

  setPriority(id: number, priority: number): Promise<void> {
    return this.#change(id, { priority }, async ({ db }) => {
      const members = db.selectFrom('group_devices').select('device_id').where('group_id', '=', id);
      refuseClash(
        await membersAt(db, priority).where('group_id', '!=', id).where('device_id', 'in', members).execute(),
      );
    });
  }

  setRolloutRules(id: number, rules: RolloutRules | null): Promise<void> {
    return this.#change(id, { rollout_rules: rules && JSON.stringify(rules) });
  }

  /** Every change to an existing group goes through here. */
  #change(
    id: number,
    columns: Updateable<GroupTable>,
    work?: (change: Change, row: GroupRow) => Promise<void>,
  ): Promise<void> {
    return this.#events.change(async (change) => {
      const row = await groupRow(change.db, id);
      await work?.(change, row);
      const values = { ...columns, revision: row.revision + 1 };
      await change.db.updateTable('groups').set(values).where('id', '=', id).execute();
    });
  }
}
