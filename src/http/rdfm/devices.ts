import { Readable } from 'node:stream';
import { z } from 'zod';
import type { Fleet } from '../../fleet/fleet.js';
import { notFound } from '../../fleet/fleet-error.js';
import { deviceRow } from '../../fleet/inventory.js';
import type { Page } from '../../fleet/model.js';
import { type ListedDevice, listDevices } from '../../fleet/rdfm/device-list.js';
import type { LastAccess } from '../../fleet/rdfm/last-access.js';
import type { Api } from '../api.js';
import { idParams } from '../schemas/common.js';
import { type ApiVersion, type ManagerGeneration, rdfmDate, rdfmDone } from './conventions.js';
import type { Ownership } from './ownership.js';

interface Parts {
  fleet: Fleet;
  ownership: Ownership;
  lastAccess: LastAccess;
  manager: ManagerGeneration;
}

/** Small enough for a page to be gone before the garbage collector would have to keep it. */
const pageSize = 100;

const common = z.object({
  id: z.int(),
  name: z.string(),
  mac_address: z.string().describe('`meshdfu:ID` for a device that does not poll.'),
  public_key: z.string().nullable(),
  last_access: z.string().nullable(),
  capabilities: z.object({ shell: z.boolean() }),
  metadata: z.record(z.string(), z.string()),
});
const shapes = {
  v1: common.extend({ group: z.int().nullable() }).meta({ id: 'RdfmDeviceV1' }),
  v2: common
    .extend({
      groups: z.array(z.int()),
      connected: z.boolean().optional().describe('With `--rdfm-mgmt 2026`.'),
    })
    .meta({ id: 'RdfmDevice' }),
};

/** As JSON. `shell` and `connected` tell of RDFM's WebSocket, which this server does not have. */
function rdfmDeviceOf(device: ListedDevice, version: ApiVersion, manager: ManagerGeneration): string {
  const { id, seenAt, groups, description } = device;
  const lastAccess = seenAt === null ? null : `"${rdfmDate(seenAt)}"`;
  const rest =
    version === 'v1'
      ? `"group":${groups[0] ?? null}`
      : `"groups":[${groups.toSorted((a, b) => a - b)}]${manager === '2026' ? ',"connected":false' : ''}`;
  return `{"id":${id},${description.slice(1, -1)},"last_access":${lastAccess},"capabilities":{"shell":false},${rest}}`;
}

export function addRdfmDeviceRoutes(app: Api, version: ApiVersion, parts: Parts): void {
  const { fleet, ownership, lastAccess, manager } = parts;
  const { store } = fleet;
  const base = `/api/${version}/devices`;
  const suffix = version.toUpperCase();
  const shaped = (device: ListedDevice): string => rdfmDeviceOf(device, version, manager);
  const pageAfter = (after: number): Promise<Page<ListedDevice>> =>
    listDevices(store, { after, limit: pageSize });

  /** RDFM has no paging, and 100,000 devices are too many to hold at once. */
  async function* arrayFrom(
    first: Page<ListedDevice>,
    mayRead: (id: number) => boolean,
  ): AsyncGenerator<string> {
    let opening = '[';
    for (let page = first; ; page = await pageAfter(page.next)) {
      const items = page.items
        .filter(({ id }) => mayRead(id))
        .map(shaped)
        .join();
      if (items) {
        yield opening + items;
        opening = ',';
      }
      if (page.next === null) break;
    }
    yield opening === '[' ? '[]' : ']';
  }

  app.get(base, {
    config: { needs: 'read', admitsUsers: version === 'v2' },
    schema: {
      operationId: `listRdfmDevices${suffix}`,
      summary: 'List all devices, also mesh nodes and direct devices',
      response: { 200: z.array(shapes[version]) },
    },
    handler: async (request, reply) => {
      const mayRead = await ownership.filter(request, 'read', 'device');
      await lastAccess.flush();
      const array = Readable.from(arrayFrom(await pageAfter(0), mayRead), { objectMode: false });
      return reply.type('application/json').send(array as never);
    },
  });

  app.get(`${base}/:id`, {
    ...(version === 'v1' ? { config: { needs: 'read' } } : ownership.guarding('read', 'device')),
    schema: {
      operationId: `getRdfmDevice${suffix}`,
      summary: 'Read a device',
      params: idParams,
      response: { 200: shapes[version] },
    },
    handler: async ({ params: { id } }, reply) => {
      await lastAccess.flush();
      const [device] = (await listDevices(store, { after: id - 1, limit: 1 })).items;
      if (device?.id !== id) throw notFound('device', id);
      return reply.type('application/json').send(shaped(device) as never);
    },
  });

  app.delete(`${base}/:id`, {
    config: { needs: 'write' },
    schema: {
      operationId: `deleteRdfmDevice${suffix}`,
      summary: 'Remove a device that polls. It must then be approved anew',
      params: idParams,
      response: { 200: rdfmDone },
    },
    handler: async ({ params }) => {
      await deviceRow(store.db, params.id, 'rdfm');
      await fleet.inventory.remove(params.id);
      return {};
    },
  });
}
