import { z } from 'zod';
import type { AuditLog } from '../../fleet/audit.js';
import type { Token, Tokens } from '../../fleet/tokens.js';
import { callerOf, requireGrant } from '../access/needs.js';
import type { Api } from '../api.js';
import { idParams, line, noContent, page, pageQuery, timestamp } from '../schemas/common.js';

const token = z.object({
  id: z.int(),
  name: z.string(),
  access: z.enum(['read', 'write', 'gateway']),
  shell: z.boolean(),
  createdAt: timestamp,
  revokedAt: timestamp.nullable(),
}) satisfies z.ZodType<Token>;

export function addTokenRoutes(app: Api, tokens: Tokens, afterRevoking: () => Promise<void>): void {
  app.get('/v1/tokens', {
    config: { needs: 'write' },
    schema: {
      operationId: 'listTokens',
      summary: 'List tokens, without their secrets',
      querystring: pageQuery,
      response: { 200: page(token) },
    },
    handler: ({ query }) => tokens.list(query),
  });

  app.post('/v1/tokens', {
    config: { needs: 'write', auditsItself: true },
    schema: {
      operationId: 'createToken',
      summary: 'Make a token, with no more than the caller has',
      body: z.strictObject({
        name: line(64),
        access: z.enum(['read', 'write', 'gateway']).describe("A gateway's token is named for its site."),
        shell: z.boolean().default(false),
      }),
      response: { 201: token.extend({ token: z.string().describe('The secret, shown this once.') }) },
    },
    handler: async (request, reply) => {
      if (request.body.shell) requireGrant(request, 'shell');
      return reply.code(201).send(await tokens.create(request.body, callerOf(request).actor));
    },
  });

  app.delete('/v1/tokens/:id', {
    config: { needs: 'write', auditsItself: true },
    schema: {
      operationId: 'revokeToken',
      summary: 'Revoke a token, and end its event streams',
      params: idParams,
      response: { 204: noContent },
    },
    handler: async (request, reply) => {
      const { id, shell } = await tokens.get(request.params.id);
      if (shell) requireGrant(request, 'shell');
      await tokens.revoke(id, callerOf(request).actor);
      await afterRevoking();
      return reply.code(204).send();
    },
  });
}

export function addAuditRoute(app: Api, audit: AuditLog): void {
  const fact = z.union([z.string(), z.number(), z.boolean()]).nullish();
  const entry = z.object({
    id: z.int(),
    at: timestamp,
    actor: z.string(),
    action: z.string().describe("The route's operationId."),
    detail: z.record(z.string(), fact),
  });
  app.get('/v1/audit', {
    config: { needs: 'write' },
    schema: {
      operationId: 'listAudit',
      summary: 'List who did what, newest first',
      querystring: pageQuery.extend({ actor: line(200).optional() }),
      response: { 200: page(entry) },
    },
    handler: ({ query }) => audit.list(query),
  });
}
