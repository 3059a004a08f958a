import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import type { Group, Groups } from '../../fleet/groups/groups.js';
import type { Api } from '../api.js';
import { idParams, idText } from '../schemas/common.js';
import { type ApiVersion, exactText, rdfmDate, rdfmDone } from './conventions.js';
import type { Ownership } from './ownership.js';

const metadataLimits = { bytes: 2 ** 16, depth: 16 } as const;

const isWithin = (depth: number, value: unknown): boolean =>
  typeof value !== 'object' ||
  value === null ||
  (depth > 0 && Object.values(value).every((inner) => isWithin(depth - 1, inner)));

const metadata = z
  .record(z.string(), z.unknown())
  .refine((value) => isWithin(metadataLimits.depth, value), `Nest at most ${metadataLimits.depth} deep.`);

const priority = z.preprocess(
  (given) => (typeof given === 'string' && /^-?\d+$/.test(given) ? Number(given) : given),
  z.int32(),
);

const groupV1 = z.object({
  id: z.int(),
  created: z.string(),
  devices: z.array(z.int()),
  packages: z.array(z.int()),
  metadata,
  policy: z.string(),
});
const shapes = {
  v1: groupV1.meta({ id: 'RdfmGroupV1' }),
  v2: groupV1.extend({ priority: z.int() }).meta({ id: 'RdfmGroup' }),
};

function v1Of({ id, createdAt, devices, packages, metadata, policy }: Group): z.infer<typeof shapes.v1> {
  return { id, created: rdfmDate(createdAt), devices, packages, metadata, policy };
}

const v2Of = (group: Group): z.infer<typeof shapes.v2> => ({ ...v1Of(group), priority: group.priority });

const done = { params: idParams, response: { 200: rdfmDone } };

/** The routes that both versions have. Only v2 knows stored permissions. */
function addCommonRoutes(app: Api, version: ApiVersion, groups: Groups, ownership: Ownership): void {
  const base = `/api/${version}/groups`;
  const [shaped, shape] = [version === 'v1' ? v1Of : v2Of, shapes[version]];
  const suffix = version.toUpperCase();
  const guarded = (needs: 'read' | 'write'): Partial<ReturnType<Ownership['guarding']>> =>
    version === 'v1' ? { config: { needs } } : ownership.guarding(needs, 'group');

  app.get(base, {
    config: { needs: 'read', admitsUsers: version === 'v2' },
    schema: {
      operationId: `listRdfmGroups${suffix}`,
      summary: 'List all groups, oldest first',
      response: { 200: z.array(shape) },
    },
    handler: async (request) => {
      const mayRead = await ownership.filter(request, 'read', 'group');
      return (await groups.list()).filter(({ id }) => mayRead(id)).map(shaped);
    },
  });

  app.get(`${base}/:id`, {
    ...guarded('read'),
    schema: {
      operationId: `getRdfmGroup${suffix}`,
      summary: 'Read a group',
      params: idParams,
      response: { 200: shape },
    },
    handler: async ({ params }) => shaped(await groups.get(params.id)),
  });

  app.delete(`${base}/:id`, {
    ...guarded('write'),
    schema: { operationId: `deleteGroup${suffix}`, summary: 'Delete an empty group', ...done },
    handler: ({ params }) => groups.remove(params.id).then(() => ({})),
  });

  app.patch(`${base}/:id/devices`, {
    ...guarded('write'),
    schema: {
      operationId: `changeGroupDevices${suffix}`,
      summary: 'Add and remove members, all or none',
      body: z.strictObject({ add: z.array(idText), remove: z.array(idText) }),
      ...done,
    },
    handler: async (request) => {
      const { params, body } = request;
      // Or else owning one group would be a way to own every device.
      await ownership.requireWrite(request, 'device', body.add);
      await groups.modifyDevices(params.id, body);
      request.audited = { added: body.add.length, removed: body.remove.length };
      return {};
    },
  });

  app.post(`${base}/:id/package`, {
    ...guarded('write'),
    schema: {
      operationId: `setGroupPackages${suffix}`,
      summary: "Replace a group's packages",
      body: z.strictObject({ packages: z.array(idText).max(1000) }),
      ...done,
    },
    handler: async (request) => {
      const { params, body } = request;
      await ownership.requireWrite(request, 'package', body.packages);
      await groups.setPackages(params.id, body.packages);
      request.audited = { packages: body.packages.join() };
      return {};
    },
  });

  app.post(`${base}/:id/policy`, {
    ...guarded('write'),
    schema: {
      operationId: `setGroupPolicy${suffix}`,
      summary: 'Set the policy: `no_update,`, `exact_match,VERSION` or `channel,1.2-stable`',
      body: z.strictObject({ policy: exactText(300) }),
      ...done,
    },
    handler: async (request) => {
      await groups.setPolicy(request.params.id, request.body.policy);
      request.audited = request.body;
      return {};
    },
  });
}

export function addRdfmGroupRoutes(app: Api, groups: Groups, ownership: Ownership): void {
  addCommonRoutes(app, 'v1', groups, ownership);
  addCommonRoutes(app, 'v2', groups, ownership);

  async function create(request: FastifyRequest, wanted: Parameters<Groups['create']>[0]): Promise<Group> {
    const group = await groups.create(wanted);
    request.audited = { id: group.id };
    return group;
  }

  app.post('/api/v1/groups', {
    config: { needs: 'write' },
    bodyLimit: metadataLimits.bytes,
    schema: {
      operationId: 'createGroupV1',
      summary: 'Create a group. The whole body is its metadata',
      body: metadata,
      response: { 200: shapes.v1 },
    },
    handler: async (request) => v1Of(await create(request, { metadata: request.body })),
  });

  app.post('/api/v2/groups', {
    config: { needs: 'write' },
    bodyLimit: metadataLimits.bytes,
    schema: {
      operationId: 'createGroupV2',
      summary: 'Create a group',
      body: z.object({ metadata, priority: priority.nullish() }),
      response: { 200: shapes.v2 },
    },
    handler: async (request) => {
      const { body } = request;
      const group = await create(request, { metadata: body.metadata, priority: body.priority ?? undefined });
      await ownership.noteMaker(request, 'group', group.id);
      return v2Of(group);
    },
  });

  app.post('/api/v2/groups/:id/priority', {
    ...ownership.guarding('write', 'group'),
    schema: {
      operationId: 'setGroupPriority',
      summary: "Set the priority. Of a device's groups, the one with the lowest value counts",
      body: z.strictObject({ priority }),
      ...done,
    },
    handler: async (request) => {
      await groups.setPriority(request.params.id, request.body.priority);
      request.audited = request.body;
      return {};
    },
  });
}
