import { type CompiledQuery, sql } from 'kysely';
import { type AssignedPackage, assignedPackages } from '../groups/groups.js';
import { nextPackage } from '../groups/resolver.js';
import type { Db } from '../store/schema.js';

/** A device with the one group that counts for it. */
export type Standing = { device: number } & (
  | { group_id: null }
  | { group_id: number; policy: string; revision: number }
);

const cachedGroups = 10_000;

/** Answers the question that every device asks again and again, with one indexed read. */
export class UpdateCheck {
  readonly #db: Db;
  readonly #standing: CompiledQuery<Standing>;
  /** Never stale: packages do not change, and a group's revision is read with every check. */
  readonly #assigned = new Map<number, { revision: number; packages: AssignedPackage[] }>();

  constructor(db: Db) {
    this.#db = db;
    // Compiled once, since building a query costs more than running it.
    this.#standing = db
      .selectFrom('devices')
      .leftJoin('group_devices', 'device_id', 'devices.id')
      .leftJoin('groups', 'groups.id', 'group_id')
      .select(['devices.id as device', 'group_id', 'policy', 'revision'])
      .where('mac_address', '=', '')
      .orderBy('priority')
      .limit(sql.lit(1))
      .$castTo<Standing>()
      .compile();
  }

  /** Undefined for a device that is not in the inventory. */
  async standingOf(mac: string): Promise<Standing | undefined> {
    return (await this.#db.executeQuery<Standing>({ ...this.#standing, parameters: [mac] })).rows[0];
  }

  async offerFor(standing: Standing, metadata: Record<string, string>): Promise<AssignedPackage | undefined> {
    if (standing.group_id === null) return undefined;
    const { group_id: group, policy, revision } = standing;
    let assigned = this.#assigned.get(group);
    if (assigned?.revision !== revision) {
      assigned = { revision, packages: await assignedPackages(this.#db, group) };
      if (this.#assigned.size >= cachedGroups) this.#assigned.clear();
      this.#assigned.set(group, assigned);
    }
    return nextPackage(metadata, assigned.packages, policy);
  }
}
