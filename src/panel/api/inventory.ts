import type { Device, Package } from '../../fleet/model.js';
import { getList, upload } from './http.js';
import { type Live, useLive } from './live.js';

/** The devices of one or more queries, such as `kind=direct`. */
export const useDevices = (...queries: string[]): Live<Device[]> =>
  useLive<Device[]>(queries.join(), {
    load: async () =>
      (await Promise.all(queries.map((query) => getList<Device>(`v1/devices?${query}`)))).flat(),
    apply: (devices, events) => {
      const news = new Map<number, Device>();
      for (const event of events) if (event.type === 'device') news.set(event.data.id, event.data);
      return news.size > 0 ? devices.map((device) => news.get(device.id) ?? device) : devices;
    },
    // A node's new version is applied in place; the rest is rare.
    reloadOn: (event) =>
      event.type === 'network' ||
      (event.type === 'device' && (event.data.kind !== 'node' || 'removed' in event.data)),
  });

/** Those with a connection of their own. */
export const useLinkedDevices = (): Live<Device[]> => useDevices('kind=distributor', 'kind=direct');

/** Newest first. */
export const usePackages = (): Live<Package[]> =>
  useLive<Package[]>('packages', {
    load: () => getList('v1/packages'),
    reloadOn: ({ type }) => type === 'package',
  });

export async function uploadPackage(file: File, metadata: Record<string, string> = {}): Promise<number> {
  const form = new FormData();
  form.append('file', file);
  for (const [key, value] of Object.entries(metadata)) if (value.trim()) form.append(key, value.trim());
  return (await upload<{ id: number }>('api/v1/packages', form)).id;
}
