import { setImmediate } from 'node:timers/promises';
import type { Fleet } from '../fleet.js';
import type { Group } from '../groups/groups.js';
import { deviceTypeKey, plainVersion, versionKey } from '../groups/offer.js';
import { noUpdate, targetVersion } from '../groups/policy.js';
import { nextPackage } from '../groups/resolver.js';
import type { Package, Page, PageQuery } from '../model.js';
import { allPages, pageOf } from '../store/paging.js';
import { followsReason, packagesOf, rulerColumn } from './membership.js';
import type { MemberReport } from './standing.js';

type Outlook = Pick<MemberReport, 'standing' | 'reason' | 'package'>;

const without = (standing: Outlook['standing'], reason: string): Outlook => ({
  standing,
  reason,
  package: null,
});

/** What the update check would answer to this metadata. */
function outlookFor(state: Record<string, string>, packages: readonly Package[], policy: string): Outlook {
  const [type, version = ''] = [state[deviceTypeKey], state[versionKey]];
  const target = targetVersion(policy, packages, type);
  if (target === undefined)
    return without('exempt', `The policy wants no version${policy === noUpdate ? '' : ` for ${type}`}.`);
  if (plainVersion(version) === plainVersion(target))
    return without('current', 'Runs what the policy wants.');
  const next = nextPackage(state, packages, policy);
  if (next) return { standing: 'due', reason: `Is offered ${next.version} when it polls.`, package: next.id };
  return without(
    'held',
    `No package of the group for ${type} leads from ${version} to ${target}. Assign one.`,
  );
}

/** How a group's RDFM devices stand with its policy, by what each last said of itself. */
export async function pollingMembers(
  { store: { db }, packages }: Fleet,
  group: Group,
  query: PageQuery = {},
): Promise<Page<MemberReport>> {
  const assigned = await packagesOf(packages, group);
  const members = db
    .selectFrom('group_devices')
    .innerJoin('devices', 'devices.id', 'device_id')
    .select(['id', 'name', 'version', 'metadata', rulerColumn(db, group)])
    .where('group_id', '=', group.id)
    .where('kind', '=', 'rdfm')
    .where('device_id', '>', query.after ?? 0)
    .orderBy('device_id');
  const fetch = async (count: number): Promise<MemberReport[]> =>
    (await members.limit(count).execute()).map(({ id, name, version, metadata, ruler }) => ({
      ...{ device: id, name, version, address: null, job: null, retryAt: null },
      ...(ruler === null
        ? outlookFor(JSON.parse(metadata ?? '{}'), assigned, group.policy)
        : without('exempt', followsReason(ruler))),
    }));
  return pageOf(query, fetch, ({ device }) => device);
}

/** SQLite answers at once, so without a pause between pages a large group would hold up every socket. */
export async function allPolling(fleet: Fleet, group: Group): Promise<MemberReport[]> {
  const members: MemberReport[] = [];
  for await (const member of allPages((page) =>
    setImmediate().then(() => pollingMembers(fleet, group, page)),
  ))
    members.push(member);
  return members;
}
