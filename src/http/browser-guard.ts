import type { FastifyInstance, FastifyRequest } from 'fastify';
import { refuse } from './refusal.js';

const securityHeaders = new Map([
  [
    'content-security-policy',
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
      "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  ],
  ['cross-origin-resource-policy', 'same-origin'],
  ['referrer-policy', 'same-origin'],
  ['x-content-type-options', 'nosniff'],
]);

/** With any port, so that a forwarded one works. */
const loopbackHost = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i;

/** Browsers name the origin of every write; other programs name none. */
function comesFromOtherPage({ headers: { origin, host } }: FastifyRequest): boolean {
  return origin !== undefined && origin !== `http://${host}`;
}

/** Keeps other web pages out, also those that point a name of their own at this machine. */
export function addBrowserGuard(app: FastifyInstance): void {
  app.addHook('onRequest', async (request, reply) => {
    // On the raw response, so that streams get them too.
    reply.raw.setHeaders(securityHeaders);
    const hint = 'Open the address that meshdfu printed.';
    if (!loopbackHost.test(request.headers.host ?? '')) {
      const message = 'This server answers only as 127.0.0.1 or localhost.';
      return refuse(reply, 403, { code: 'foreign-host', message, hint });
    }
    if (comesFromOtherPage(request)) {
      const message = 'Other web pages may not use this server.';
      return refuse(reply, 403, { code: 'foreign-origin', message, hint });
    }
  });
}
