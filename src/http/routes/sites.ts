import { z } from 'zod';
import type { Fleet } from '../../fleet/fleet.js';
import { notFound } from '../../fleet/fleet-error.js';
import type { Site } from '../../fleet/model.js';
import { claimRequest, deliveryRequest, syncRequest } from '../../fleet/sites/protocol.js';
import { callerOf } from '../access/needs.js';
import type { Api } from '../api.js';
import { bodyLimits } from '../limits.js';
import { content, line, noContent, timestamp } from '../schemas/common.js';

const site = z.object({
  name: z.string(),
  online: z.boolean(),
  heardAt: timestamp.nullable(),
  devices: z.int(),
  hasGateway: z.boolean().describe('A gateway has called, and has not been released since.'),
}) satisfies z.ZodType<Site>;

export function addSiteRoutes(app: Api, { sites }: Fleet): void {
  app.get('/v1/sites', {
    config: { needs: 'read' },
    schema: {
      operationId: 'listSites',
      summary: 'List sites, and when each was last heard',
      response: { 200: z.object({ items: z.array(site) }) },
    },
    handler: async () => ({ items: await sites.list() }),
  });

  app.delete('/v1/sites/:name/gateway', {
    config: { needs: 'write' },
    schema: {
      operationId: 'releaseGateway',
      summary: "Declare a site's gateway gone, so that another may take over its jobs",
      params: z.object({ name: line(64) }),
      response: { 204: noContent },
    },
    handler: async (request, reply) => {
      request.audited = { site: request.params.name };
      await sites.releaseGateway(request.params.name);
      return reply.code(204).send();
    },
  });
}

/** A gateway's token is named for its site, and reaches nothing else. These calls come every second, so only refusals are audited. */
export function addGatewayRoutes(app: Api, { sites, packages }: Fleet): void {
  const config = { needs: 'gateway', auditsItself: true } as const;
  const stops = z.array(z.object({ job: z.int(), stop: z.enum(['pause', 'cancel']).nullable() }));

  app.post('/v1/gateway/sync', {
    config,
    schema: {
      operationId: 'syncGateway',
      summary: 'For gateways: keep jobs, and learn of stops and new work',
      body: syncRequest,
      response: { 200: z.object({ jobs: stops, offers: z.array(z.string()) }) },
    },
    handler: (request) => sites.sync(callerOf(request).actor, request.body),
  });

  app.post('/v1/gateway/claim', {
    config,
    schema: {
      operationId: 'claimJob',
      summary: 'For gateways: take the next job for a connection',
      body: claimRequest,
      response: { 200: z.object({ order: z.unknown() }) },
    },
    handler: async (request) => ({
      order: (await sites.claim(callerOf(request).actor, request.body)) ?? null,
    }),
  });

  app.post('/v1/gateway/messages', {
    config,
    bodyLimit: bodyLimits.parsedNetwork,
    schema: {
      operationId: 'deliverMessages',
      summary: 'For gateways: deliver the events of jobs',
      body: deliveryRequest,
      response: { 200: z.object({ delivered: z.int() }) },
    },
    handler: async (request) => ({ delivered: await sites.deliver(callerOf(request).actor, request.body) }),
  });

  app.get('/v1/gateway/packages/:sha256', {
    config,
    schema: {
      operationId: 'getGatewayPackage',
      summary: 'For gateways: fetch the file of a job that runs at the site',
      params: z.object({ sha256: z.string().regex(/^[0-9a-f]{64}$/) }),
      response: { 200: content('application/octet-stream', 'The file.') },
    },
    handler: async (request, reply) => {
      const { sha256 } = request.params;
      if (!(await sites.needs(callerOf(request).actor, sha256))) throw notFound('package', sha256);
      return reply.type('application/octet-stream').send(await packages.stream(sha256));
    },
  });
}
