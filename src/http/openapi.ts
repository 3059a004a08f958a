import type { RouteOptions } from 'fastify';
import { z } from 'zod';
import type { Api } from './api.js';

declare module 'fastify' {
  interface FastifyContextConfig {
    /** Describes, in JSON Schema, a body that is not JSON. The route checks it itself. */
    rawBody?: { type: string; schema: object };
  }
}

/** The document is made at the first request for it, which keeps an idle service small. */
export function addOpenApiRoute(app: Api, routes: readonly RouteOptions[], version: string): void {
  let document: Promise<string> | undefined;
  app.get('/openapi.json', {
    config: { needs: 'nothing' },
    schema: {
      operationId: 'describeApi',
      summary: 'Read this document',
      response: { 200: z.unknown().describe('OpenAPI 3.1.') },
    },
    handler: async (_request, reply) => {
      document ??= import('./openapi-document.js').then(({ describe }) => describe(routes, version));
      return reply.type('application/json').send(await document);
    },
  });
}
