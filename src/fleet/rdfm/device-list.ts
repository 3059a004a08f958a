import { sql } from 'kysely';
import { formatAddress } from '../../../shell/protocol.js';
import { plainVersion, versionKey } from '../groups/offer.js';
import type { DeviceRow } from '../inventory.js';
import type { Page, PageQuery } from '../model.js';
import { pageOf } from '../store/paging.js';
import type { Store } from '../store/store.js';

export const macKey = 'rdfm.hardware.macaddr';
/** With its id, stands for the MAC address of a device that does not poll. */
export const inventoryMacPrefix = 'meshdfu:';

/** A device of any kind, as RDFM's clients think of one. */
export interface ListedDevice {
  id: number;
  /** In milliseconds since 1970. */
  seenAt: number | null;
  /** The one that counts comes first. */
  groups: number[];
  /** JSON: `{name, mac_address, public_key, metadata}`. It is most of a list's bytes, so it is never parsed. */
  description: string;
}

const pollingFields = "'name', name, 'mac_address', mac_address, 'public_key', public_key, 'metadata'";
const others = ['kind', 'name', 'distributor_id', 'address', 'version'] as const;
const otherFields = others.map((name) => `'${name}', ${name}`).join();
const jsonSql = {
  sqlite: { polling: `json_object(${pollingFields}, json(metadata))`, other: `json_object(${otherFields})` },
  postgres: {
    polling: `json_build_object(${pollingFields}, metadata::json)::text`,
    other: `json_build_object(${otherFields})::text`,
  },
};
const groupsSql = `(select string_agg(cast(group_id as text), ',' order by priority)
  from group_devices join "groups" on "groups".id = group_id where device_id = devices.id)`;

function descriptionOf(id: number, row: Pick<DeviceRow, (typeof others)[number]>): string {
  const mac = `${inventoryMacPrefix}${id}`;
  const metadata = {
    [macKey]: mac,
    [versionKey]: plainVersion(row.version ?? 'unknown'),
    'meshdfu.kind': row.kind,
    ...(row.address !== null && {
      'meshdfu.address': formatAddress(row.address),
      'meshdfu.distributor': String(row.distributor_id),
    }),
  };
  return JSON.stringify({ name: row.name, mac_address: mac, public_key: null, metadata });
}

export function listDevices({ db, dialect }: Store, query: PageQuery): Promise<Page<ListedDevice>> {
  const { polling, other } = jsonSql[dialect];
  const fetch = async (count: number): Promise<ListedDevice[]> => {
    // Few columns, since SQLite's driver pays dearly for each cell.
    const rows = await db
      .selectFrom('devices')
      .select([
        'id',
        'seen_at',
        sql.raw<string | null>(groupsSql).as('groups'),
        sql.raw<string>(`case when kind = 'rdfm' then ${polling} else ${other} end`).as('json'),
        'kind',
      ])
      .where('id', '>', query.after ?? 0)
      .orderBy('id')
      .limit(count)
      .execute();
    return rows.map(({ id, seen_at, groups, kind, json }) => ({
      id,
      seenAt: seen_at,
      groups: groups?.split(',').map(Number) ?? [],
      description: kind === 'rdfm' ? json : descriptionOf(id, JSON.parse(json)),
    }));
  };
  return pageOf(query, fetch, ({ id }) => id);
}
