// What members that poll and members that are driven have in common.
import { type AliasedExpression, sql } from 'kysely';
import type { Group } from '../groups/groups.js';
import type { Package } from '../model.js';
import type { Packages } from '../packages.js';
import type { Db } from '../store/schema.js';

/** For a query over `devices`: the group that goes before this one for each, or null. */
export const rulerColumn = (db: Db, { priority }: Group): AliasedExpression<number | null, 'ruler'> =>
  db
    .selectFrom('group_devices as others')
    .innerJoin('groups', 'groups.id', 'others.group_id')
    .select('groups.id')
    .where('others.device_id', '=', sql.ref<number>('devices.id'))
    .where('priority', '<', priority)
    .orderBy('priority')
    .limit(1)
    .$asScalar()
    .as('ruler');

export const followsReason = (ruler: number): string => `Follows group ${ruler}, which goes first.`;

export async function packagesOf(packages: Packages, group: Group): Promise<Package[]> {
  const assigned: Package[] = [];
  for (const id of group.packages) assigned.push(await packages.get(id));
  return assigned;
}
