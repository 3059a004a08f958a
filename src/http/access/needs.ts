import type { FastifyInstance, FastifyRequest, RouteOptions } from 'fastify';
import { HttpError } from '../failures.js';
import type { Caller, Grant } from './callers.js';

declare module 'fastify' {
  interface FastifyContextConfig {
    /** What a caller must have. Every route says it. */
    needs?: Grant | 'nothing';
    /** An OAuth2 user gets in without that, and the route goes by its scopes and stored permissions. */
    admitsUsers?: boolean;
    /** Outside the rate limits, so that nobody's flood takes it away. */
    unmetered?: boolean;
  }
  interface FastifyRequest {
    /** Null until it is known, and on routes that need nothing. */
    caller: Caller | null;
  }
}

const lacks: Record<Grant, string> = {
  read: 'may not use this API',
  write: 'may not change anything, nor see tokens or the audit log',
  shell: "has no grant for a device's shell",
  gateway: 'is no gateway',
};

/** For a route that needs something. */
export function callerOf({ caller }: FastifyRequest): Caller {
  if (!caller) throw new Error('A route that needs nothing has no caller.');
  return caller;
}

export function requireGrant(request: FastifyRequest, grant: Grant): void {
  const { actor, grants } = callerOf(request);
  if (grants.includes(grant)) return;
  const hint = `Use a token that has the ${grant} grant. "meshdfu token create --help" tells how to make one.`;
  throw new HttpError(403, 'forbidden', `"${actor}" ${lacks[grant]}.`, hint);
}

/** Declares for routes that are added by code which knows nothing of access, such as a plugin. */
export function declaring(
  app: FastifyInstance,
  { config, schema }: Pick<RouteOptions, 'config' | 'schema'>,
  addRoutes: (scope: FastifyInstance) => unknown,
): void {
  app.register(async (scope) => {
    scope.addHook('onRoute', (route) => {
      route.config = { ...route.config, ...config };
      route.schema = { ...route.schema, ...schema };
    });
    await addRoutes(scope);
  });
}

/** Returns the list of all routes, which is whole once the server is ready. */
export function requireDeclarations(app: FastifyInstance): readonly RouteOptions[] {
  const routes: RouteOptions[] = [];
  app.addHook('onRoute', (route) => void routes.push(route));
  app.addHook('onReady', async () => {
    const silent = routes.find(({ config }) => config?.needs === undefined);
    if (silent) throw new Error(`${silent.method} ${silent.url} does not declare config.needs.`);
  });
  return routes;
}
