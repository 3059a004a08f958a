import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import fastifyStatic from '@fastify/static';
import { type FastifyBaseLogger, type FastifyError, type FastifyInstance, fastify } from 'fastify';
import { MeshDfuError, messageOf, reportOf } from '../errors.js';
import { addBrowserGuard } from './browser-guard.js';
import { addEventStream } from './event-stream.js';
import { refuse } from './refusal.js';
import type { RunFeed } from './run-feed.js';

const defaultPort = 8080;
const host = '127.0.0.1';

export interface ServerOptions {
  /** A pino logger. */
  logger: FastifyBaseLogger;
  feed: RunFeed;
}

/** Found from the package's root, which is the same for the sources and for the build. */
function panelFolder(): string {
  const folder = fileURLToPath(new URL('dist/panel', import.meta.resolve('meshdfu/package.json')));
  if (existsSync(join(folder, 'index.html'))) return folder;
  throw new MeshDfuError('input', 'panel-missing', `There is no panel in ${folder}.`, 'Run "npm run build".');
}

/** The panel and its event stream. The caller may add routes before it listens. */
export function createServer({ logger, feed }: ServerOptions): FastifyInstance {
  const app = fastify({
    loggerInstance: logger,
    bodyLimit: 1024,
    requestTimeout: 30_000,
    forceCloseConnections: true,
  });
  addBrowserGuard(app);
  app.setNotFoundHandler((_request, reply) =>
    refuse(reply, 404, { code: 'not-found', message: 'Nothing is here.', hint: 'The panel is at /.' }),
  );
  app.setErrorHandler<FastifyError>((error, request, reply) => {
    const { statusCode = 500, message } = error;
    if (statusCode < 500) {
      return refuse(reply, statusCode, { code: 'bad-request', message, hint: 'Correct the request.' });
    }
    request.log.error({ err: error }, 'request failed');
    return refuse(reply, statusCode, reportOf(error));
  });
  app.get('/healthz', async () => ({ status: 'ok' }));
  addEventStream(app, feed);
  // Packed files all bear one date, so a validator could keep the page of an earlier version alive.
  app.register(fastifyStatic, { root: panelFolder(), etag: false, lastModified: false });
  return app;
}

/** Returns the panel's address. With no port given, takes the default one or else any free one. */
export async function listenOnLoopback(app: FastifyInstance, port?: number): Promise<string> {
  await app.ready();
  try {
    return `${await app.listen({ host, port: port ?? defaultPort })}/`;
  } catch (error) {
    if (port === undefined) return listenOnLoopback(app, 0);
    throw new MeshDfuError(
      'link',
      'cannot-listen',
      `The panel cannot listen on port ${port}: ${messageOf(error)}.`,
      'Choose another with --port; --port 0 takes a free one.',
      { cause: error },
    );
  }
}
