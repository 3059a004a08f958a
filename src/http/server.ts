import {
  type FastifyBaseLogger,
  type FastifyInstance,
  type FastifyRequest,
  fastify,
  LogController,
} from 'fastify';
import { validatorCompiler } from 'fastify-type-provider-zod';
import { AuditLog } from '../fleet/audit.js';
import type { Fleet } from '../fleet/fleet.js';
import type { Tokens } from '../fleet/tokens.js';
import { addAuditing } from './access/auditing.js';
import type { Authenticator } from './access/callers.js';
import { Gate } from './access/gate.js';
import { createMeters } from './access/meters.js';
import { declaring, requireDeclarations } from './access/needs.js';
import type { Api } from './api.js';
import { addBrowserGuard, type BrowserGuardOptions } from './browser-guard.js';
import { EventStreams } from './event-stream.js';
import { HttpError, sendFailure } from './failures.js';
import { bodyLimits, type ServiceLimits } from './limits.js';
import { addMetrics } from './metrics.js';
import { addOpenApiRoute } from './openapi.js';
import { addPanel } from './panel-files.js';
import { addRdfmRoutes, type RdfmOptions } from './rdfm/routes.js';
import { addCsvRoutes } from './routes/csv-exports.js';
import { addDeviceRoutes } from './routes/devices.js';
import { addEventRoutes } from './routes/events.js';
import { addJobRoutes } from './routes/jobs.js';
import { addNetworkRoutes } from './routes/networks.js';
import { addPackageRoutes } from './routes/packages.js';
import { addSessionRoutes, type ServiceFacts } from './routes/session.js';
import { addShellRoute } from './routes/shell.js';
import { addGatewayRoutes, addSiteRoutes } from './routes/sites.js';
import { addAuditRoute, addTokenRoutes } from './routes/tokens.js';
import { content } from './schemas/common.js';

export interface ServerOptions extends BrowserGuardOptions {
  fleet: Fleet;
  tokens: Tokens;
  authenticators: readonly Authenticator[];
  rdfm?: RdfmOptions;
  facts: ServiceFacts;
  limits: ServiceLimits;
  /** In PEM. */
  tls?: { cert: string; key: string };
  /** A pino logger. */
  logger?: FastifyBaseLogger;
  /** The folder of the panel's files. */
  panel?: string;
}

/** Enough for the largest package over a slow line. */
const requestTimeoutMs = 900_000;

/** The route's pattern in place of the address, which may hold a signature or a misplaced token. */
const describeRequest = ({ method, routeOptions, ip }: FastifyRequest): object => ({
  method,
  route: routeOptions?.url,
  address: ip,
});

function bareServer({ tls, logger }: ServerOptions): FastifyInstance {
  const app = fastify({
    ...(tls && { https: tls }),
    loggerInstance: logger?.child({}, { serializers: { req: describeRequest } }),
    logController: new LogController({ disableRequestLogging: true }),
    bodyLimit: bodyLimits.usual,
    requestTimeout: requestTimeoutMs,
    routerOptions: { ignoreDuplicateSlashes: true },
    frameworkErrors: (error, request, reply) => void sendFailure(error, request, reply),
    // Given here, they keep Fastify from loading its own. Answers are checked by the compiler and the tests.
    schemaController: {
      compilersFactory: {
        buildValidator: (() => validatorCompiler) as never,
        buildSerializer: () => () => (answer: unknown) => JSON.stringify(answer),
      },
    },
  });
  app.setValidatorCompiler(validatorCompiler);
  app.setErrorHandler(sendFailure);
  app.setNotFoundHandler(() => {
    throw new HttpError(404, 'not-found', 'Nothing is here.', '/openapi.json lists the routes.');
  });
  // Many clients name this type on every request, also on one without a body.
  const parseJson = app.getDefaultJsonParser('error', 'error');
  app.addContentTypeParser<string>('application/json', { parseAs: 'string' }, (request, body, done) =>
    body === '' ? done(null) : parseJson(request, body, done),
  );
  app.addHook('onResponse', async (request, { statusCode: status, elapsedTime: ms }) =>
    request.log.debug({ req: request, actor: request.caller?.actor, status, ms }, 'request answered'),
  );
  return app;
}

/** The API and the panel. The caller may add routes before it listens. */
export async function createServer(options: ServerOptions): Promise<Api> {
  const { fleet, tokens, authenticators, facts, limits } = options;
  const app: Api = bareServer(options).withTypeProvider();
  const routes = requireDeclarations(app);
  const audit = new AuditLog(fleet.store.db, fleet.events);
  const meters = await createMeters(app, limits);
  addBrowserGuard(app, options);
  const gate = new Gate(app, { authenticators, authRequired: facts.authRequired, meters });
  addAuditing(app, audit, meters.failures);
  const streams = new EventStreams(app, fleet.events, gate, limits);

  addSessionRoutes(app, fleet, facts);
  addEventRoutes(app, fleet, streams);
  addPackageRoutes(app, fleet);
  addDeviceRoutes(app, fleet);
  addNetworkRoutes(app, fleet);
  addShellRoute(app, fleet);
  addJobRoutes(app, fleet);
  addCsvRoutes(app, fleet);
  addSiteRoutes(app, fleet);
  addGatewayRoutes(app, fleet);
  addTokenRoutes(app, tokens, () => streams.endRevoked());
  addAuditRoute(app, audit);
  await addRdfmRoutes(app, options, meters.requests);
  const metrics = { operationId: 'getMetrics', response: { 200: content('text/plain', 'The metrics.') } };
  declaring(app, { config: { needs: 'read' }, schema: metrics }, (scope) => addMetrics(scope, fleet));
  addOpenApiRoute(app, routes, facts.version);
  addPanel(app, options.panel);
  return app;
}
