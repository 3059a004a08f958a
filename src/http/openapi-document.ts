import swagger from '@fastify/swagger';
import { type FastifySchema, fastify, type RouteOptions } from 'fastify';
import {
  jsonSchemaTransform,
  jsonSchemaTransformObject,
  serializerCompiler,
  validatorCompiler,
} from 'fastify-type-provider-zod';
import { z } from 'zod';
import { isRdfmPath, rdfmErrorSchema } from './rdfm/conventions.js';
import { errorReport } from './schemas/common.js';

/** Adds what all routes share: their errors, and what `config.needs` says. */
function completed({ url, schema, config }: RouteOptions): FastifySchema {
  const failure = isRdfmPath(url) ? rdfmErrorSchema : z.object({ error: errorReport });
  const needs = config?.needs;
  return {
    ...schema,
    tags: [isRdfmPath(url) ? 'rdfm' : (/^\/v1\/([a-z]+)/.exec(url)?.[1] ?? 'service')],
    security: needs === 'nothing' ? [] : [{ token: [String(needs)] }],
    response: { ...(schema?.response as object), default: failure.describe('A refusal or a failure.') },
  };
}

/** The plugin must be there before the routes are, so they are told again to a server that never listens. */
export async function describe(routes: readonly RouteOptions[], version: string): Promise<string> {
  const app = fastify({ exposeHeadRoutes: false })
    .setValidatorCompiler(validatorCompiler)
    .setSerializerCompiler(serializerCompiler);
  await app.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: { title: 'meshdfu', version },
      components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
    },
    transform: (route) => {
      const { schema, url } = jsonSchemaTransform(route);
      const raw = route.route.config?.rawBody;
      return { url, schema: raw ? { ...schema, consumes: [raw.type], body: raw.schema } : schema };
    },
    transformObject: jsonSchemaTransformObject,
  });
  for (const route of routes) {
    const { url, config } = route;
    for (const method of [route.method].flat().filter((name) => name !== 'HEAD'))
      app.route({ method, url, config, schema: completed(route), handler: () => {} });
  }
  await app.ready();
  return JSON.stringify(app.swagger());
}
