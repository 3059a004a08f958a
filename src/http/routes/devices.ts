import { z } from 'zod';
import type { Fleet } from '../../fleet/fleet.js';
import type { Api } from '../api.js';
import { idParams, idText, line, noContent, page, pageQuery } from '../schemas/common.js';
import { device, deviceKind, sighting } from '../schemas/model.js';

const settings = z.strictObject({
  name: line(200),
  connection: line(500).describe('As serial:/dev/ttyACM0, udp:HOST:PORT or ble:NAME.'),
  site: line(64).nullable().optional(),
});

export function addDeviceRoutes(app: Api, { inventory }: Fleet): void {
  app.get('/v1/devices', {
    config: { needs: 'read' },
    schema: {
      operationId: 'listDevices',
      summary: 'List distributors, direct devices and nodes',
      querystring: pageQuery.extend({
        kind: deviceKind.optional(),
        distributor: idText.optional(),
        version: line(512).optional(),
      }),
      response: { 200: page(device) },
    },
    handler: ({ query }) => inventory.list(query),
  });

  app.post('/v1/devices', {
    config: { needs: 'write' },
    schema: {
      operationId: 'addDevice',
      summary: 'Add a distributor or a direct device',
      body: settings.extend({ kind: z.enum(['distributor', 'direct']) }),
      response: { 201: device },
    },
    handler: async (request, reply) => {
      const added = await inventory.add(request.body);
      request.audited = { id: added.id, name: added.name, connection: added.connection };
      return reply.code(201).send(added);
    },
  });

  app.get('/v1/devices/:id', {
    config: { needs: 'read' },
    schema: {
      operationId: 'getDevice',
      summary: 'Read a device',
      params: idParams,
      response: { 200: device },
    },
    handler: ({ params }) => inventory.get(params.id),
  });

  app.patch('/v1/devices/:id', {
    config: { needs: 'write' },
    schema: {
      operationId: 'changeDevice',
      summary: "Change a device's name, connection or site",
      params: idParams,
      body: settings.partial(),
      response: { 200: device },
    },
    handler: async (request) => {
      const changed = await inventory.update(request.params.id, request.body);
      request.audited = { name: changed.name, connection: changed.connection };
      return changed;
    },
  });

  app.delete('/v1/devices/:id', {
    config: { needs: 'write' },
    schema: {
      operationId: 'deleteDevice',
      summary: 'Delete a device; a distributor takes its nodes with it',
      params: idParams,
      response: { 204: noContent },
    },
    handler: async ({ params }, reply) => {
      await inventory.remove(params.id);
      return reply.code(204).send();
    },
  });

  app.get('/v1/devices/:id/history', {
    config: { needs: 'read' },
    schema: {
      operationId: 'listDeviceHistory',
      summary: "List a device's changes of version, newest first",
      params: idParams,
      querystring: pageQuery,
      response: { 200: page(sighting) },
    },
    handler: ({ params, query }) => inventory.history(params.id, query),
  });

  app.get('/v1/versions', {
    config: { needs: 'read' },
    schema: {
      operationId: 'countVersions',
      summary: 'Count devices by kind and version',
      response: {
        200: z.object({
          items: z.array(z.object({ kind: deviceKind, version: z.string().nullable(), count: z.int() })),
        }),
      },
    },
    handler: async () => ({ items: await inventory.countByVersion() }),
  });
}
