import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { formatAddress } from '../../../shell/protocol.js';
import type { Fleet } from '../../fleet/fleet.js';
import { networkLimits } from '../../mesh/network/limits.js';
import type { MeshNetwork } from '../../mesh/network/network.js';
import type { Api } from '../api.js';
import { bodyLimits } from '../limits.js';
import { finding, idParams, line } from '../schemas/common.js';

const unicast = z.int().min(1).max(0x7fff);
const word = z.int().min(0).max(0xffff);
const name = z.string().max(1000);

/** Fields that it does not name are dropped, so no key can be stored this way. */
const parsedNetwork = z.object({
  name: name.optional(),
  nodes: z
    .array(
      z.object({
        address: unicast,
        primaryAddress: unicast.optional(),
        name: name.optional(),
        role: z.enum(['target', 'distributor']).optional(),
        groups: z.array(word).optional(),
        labels: z.array(name).optional(),
        appKeys: z.array(z.int().min(0).max(4095)).optional(),
        lowPower: z.boolean().optional(),
        companyId: word.optional(),
        productId: word.optional(),
        replayListSize: word.optional(),
      }),
    )
    .max(networkLimits.nodes)
    .refine(
      (nodes) => new Set(nodes.map(({ address }) => address)).size === nodes.length,
      'Two nodes have the same address.',
    ),
  groups: z.array(z.object({ address: word, name: name.optional(), reaches: z.array(word) })),
  partial: z.boolean(),
  findings: z.array(finding),
}) satisfies z.ZodType<MeshNetwork>;

const summary = z
  .object({
    name: z.string().nullable(),
    nodes: z.int(),
    groups: z.array(z.object({ address: z.string(), name: z.string().nullable(), reaches: z.int() })),
    partial: z.boolean(),
    findings: z.array(finding),
  })
  .meta({ id: 'Network' });

type Summary = z.infer<typeof summary>;

const summaryOf = (network: MeshNetwork): Summary => ({
  name: network.name ?? null,
  nodes: network.nodes.length,
  groups: network.groups.map((group) => ({
    address: formatAddress(group.address),
    name: group.name ?? null,
    reaches: group.reaches.length,
  })),
  partial: network.partial,
  findings: [...network.findings],
});

export function addNetworkRoutes(app: Api, { inventory }: Fleet): void {
  const store = async (request: FastifyRequest, id: number, network: MeshNetwork): Promise<Summary> => {
    await inventory.setNetwork(id, network);
    request.audited = { nodes: network.nodes.length };
    return summaryOf(network);
  };

  app.get('/v1/devices/:id/network', {
    config: { needs: 'read' },
    schema: {
      operationId: 'getNetwork',
      summary: "Read a distributor's network, which is null before any import",
      params: idParams,
      response: { 200: summary.nullable() },
    },
    handler: async ({ params }) => {
      const network = await inventory.network(params.id);
      return network ? summaryOf(network) : null;
    },
  });

  app.put('/v1/devices/:id/network', {
    config: { needs: 'write' },
    bodyLimit: bodyLimits.parsedNetwork,
    schema: {
      operationId: 'setNetwork',
      summary: "Set a distributor's network from one that is parsed already, and so holds no keys",
      params: idParams,
      body: parsedNetwork,
      response: { 200: summary },
    },
    handler: (request) => store(request, request.params.id, request.body),
  });

  app.register(async (scope: Api) => {
    const type = 'application/octet-stream';
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser(type, { parseAs: 'buffer' }, (_request, body, done) => done(null, body));
    scope.post('/v1/devices/:id/network/import', {
      config: { needs: 'write', rawBody: { type, schema: { type: 'string', format: 'binary' } } },
      bodyLimit: networkLimits.fileSize,
      schema: {
        operationId: 'importNetwork',
        summary: "Import a network export or a CSV. An export's keys are dropped while it is parsed",
        params: idParams,
        querystring: z.strictObject({ fileName: line(255).optional().describe('For error messages.') }),
        response: { 200: summary },
      },
      handler: async (request) => {
        const { parseNetwork } = await import('../../mesh/network/read.js');
        const bytes = (request.body as Uint8Array | undefined) ?? new Uint8Array();
        return store(request, request.params.id, parseNetwork(bytes, request.query.fileName ?? 'The file'));
      },
    });
  });
}
