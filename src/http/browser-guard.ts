import { isIP } from 'node:net';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { HttpError } from './failures.js';

export interface BrowserGuardOptions {
  /** What the service may be called, besides localhost and any IP address. */
  hostNames: readonly string[];
  /** Its address as a proxy's users see it. */
  publicUrl?: URL;
}

const securityHeaders = new Map([
  [
    'content-security-policy',
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
      "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  ],
  ['cache-control', 'no-store'],
  ['cross-origin-opener-policy', 'same-origin'],
  ['cross-origin-resource-policy', 'same-origin'],
  ['referrer-policy', 'same-origin'],
  ['x-content-type-options', 'nosniff'],
]);

const originOf = (url: string): string | undefined => (URL.canParse(url) ? new URL(url).origin : undefined);

/** Any port will do, so that a forwarded one works. */
function hostNameOf({ headers: { host = '' } }: FastifyRequest): string {
  const [, bracketed, plain] = /^(?:\[([\da-f:.]+)\]|([\w.-]+?)\.?)(?::\d+)?$/i.exec(host) ?? [];
  return (bracketed ?? plain ?? '').toLowerCase();
}

/** Browsers say where a request comes from; other programs do not. */
function comesFromOtherPage(request: FastifyRequest, publicUrl: URL | undefined): boolean {
  const { origin, referer, host, 'sec-fetch-site': site, 'sec-fetch-dest': destination } = request.headers;
  const reads = request.method === 'GET' || request.method === 'HEAD';
  const source = origin ?? (reads || referer === undefined ? undefined : (originOf(referer) ?? 'null'));
  if (source !== undefined)
    return source !== originOf(`${request.protocol}://${host}`) && source !== publicUrl?.origin;
  const followsLink = reads && destination === 'document' && request.routeOptions.config.needs === 'nothing';
  return (site === 'cross-site' || site === 'same-site') && !followsLink;
}

/** Keeps other web pages out, also those that point a name of their own at this machine. */
export function addBrowserGuard(app: FastifyInstance, { hostNames, publicUrl }: BrowserGuardOptions): void {
  const names = new Set(['localhost', publicUrl?.hostname, ...hostNames.map((name) => name.toLowerCase())]);
  // Any page may send this type without asking first.
  app.removeContentTypeParser('text/plain');
  app.addHook('onRequest', async (request, reply) => {
    // On the raw response, so that streams get them too.
    reply.raw.setHeaders(securityHeaders);
    const name = hostNameOf(request);
    // Under TLS a browser has checked the name against the certificate.
    if (request.protocol !== 'https' && !names.has(name) && isIP(name) === 0) {
      const hint = 'Use its IP address, or start it with --allow-host NAME or --public-url URL.';
      throw new HttpError(403, 'foreign-host', 'The service does not answer to this host name.', hint);
    }
    if (comesFromOtherPage(request, publicUrl)) {
      const hint = 'Open the address that meshdfu printed. Behind a proxy, start it with --public-url URL.';
      throw new HttpError(403, 'foreign-origin', 'Other web pages may not use this service.', hint);
    }
  });
}
