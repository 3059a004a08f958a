import { formatAddress } from '../../../shell/protocol.js';
import { plainVersion } from '../groups/offer.js';
import type { DeviceRow } from '../inventory.js';
import type { Page, PageQuery } from '../model.js';
import { versionKey } from '../packages.js';
import { pageOf } from '../store/paging.js';
import type { Db } from '../store/schema.js';

export const macKey = 'rdfm.hardware.macaddr';
/** With its id, stands for the MAC address of a device that does not poll. */
export const inventoryMacPrefix = 'meshdfu:';

/** A device of any kind, as RDFM's clients think of one. */
export interface ListedDevice {
  id: number;
  name: string;
  mac: string;
  publicKey: string | null;
  /** In milliseconds since 1970. */
  seenAt: number | null;
  metadata: Record<string, string>;
  /** The one that counts comes first. */
  groups: number[];
}

const columns = [
  'id',
  'kind',
  'name',
  'distributor_id',
  'address',
  'version',
  'seen_at',
  'mac_address',
  'public_key',
  'metadata',
] as const;

function listedOf(row: Pick<DeviceRow, (typeof columns)[number]>): ListedDevice {
  const { id, name, version, address } = row;
  const mac = row.mac_address ?? `${inventoryMacPrefix}${id}`;
  const metadata =
    row.metadata === null
      ? {
          [macKey]: mac,
          [versionKey]: plainVersion(version ?? 'unknown'),
          'meshdfu.kind': row.kind,
          ...(address !== null && {
            'meshdfu.address': formatAddress(address),
            'meshdfu.distributor': String(row.distributor_id),
          }),
        }
      : JSON.parse(row.metadata);
  return { id, name, mac, publicKey: row.public_key, seenAt: row.seen_at, metadata, groups: [] };
}

export function listDevices(db: Db, query: PageQuery): Promise<Page<ListedDevice>> {
  const { after = 0 } = query;
  const fetch = async (count: number): Promise<ListedDevice[]> => {
    const devices = db.selectFrom('devices').select(columns).where('id', '>', after);
    const rows = await devices.orderBy('id').limit(count).execute();
    const listed = new Map(rows.map((row) => [row.id, listedOf(row)]));
    const memberships = await db
      .selectFrom('group_devices')
      .innerJoin('groups', 'groups.id', 'group_id')
      .select(['device_id', 'group_id'])
      .where('device_id', '>', after)
      .where('device_id', '<=', rows.at(-1)?.id ?? after)
      .orderBy('priority')
      .execute();
    for (const { device_id, group_id } of memberships) listed.get(device_id)?.groups.push(group_id);
    return [...listed.values()];
  };
  return pageOf(query, fetch, ({ id }) => id);
}
