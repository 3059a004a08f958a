import { hostname } from 'node:os';
import { createSecureContext } from 'node:tls';
import type { Logger } from 'pino';
import { MeshDfuError, messageOf } from './errors.js';
import { parseSigningKey } from './firmware/signing-key.js';
import { Fleet, type FleetOptions } from './fleet/fleet.js';
import { type OutletOptions, startOutlets } from './fleet/outlets/outlets.js';
import { Tokens } from './fleet/tokens.js';
import { type Authenticator, administratorToken, secretOf, storedTokens } from './http/access/callers.js';
import type { Api } from './http/api.js';
import { defaultLimits, type ServiceLimits } from './http/limits.js';
import { defaultHost, defaultPort, isLoopback, listen } from './http/listener.js';
import { oauthTokens } from './http/rdfm/oauth.js';
import type { RdfmOptions } from './http/rdfm/routes.js';
import { createServer } from './http/server.js';
import { packageVersion } from './package-version.js';

export interface ServiceOptions extends FleetOptions {
  /** By default 127.0.0.1. */
  host?: string;
  /** By default 8080. 0 takes a free one. */
  port?: number;
  /** Take a free port if that one is taken. */
  orAnyPort?: boolean;
  /** In PEM. */
  tls?: { cert: string; key: string };
  /** Its address behind a proxy. */
  publicUrl?: string;
  /** More host names to answer to. */
  allowedHosts?: readonly string[];
  /** False lets everybody read and write. By default true. */
  authRequired?: boolean;
  /** May do everything, and is never stored. With it, no first token is made. */
  adminToken?: string;
  /** Asked about a credential that is no token of ours. */
  authenticators?: readonly Authenticator[];
  limits?: Partial<ServiceLimits>;
  outlets?: OutletOptions;
  rdfm?: RdfmOptions;
  /** Tells the panel that the devices are simulated. */
  simulatedSpeed?: number;
  /** A folder to serve in place of the built panel. */
  panel?: string;
  /** Adds routes or hooks. Each route must declare `config.needs`. */
  extend?(app: Api, fleet: Fleet): void;
  logger?: Logger;
}

export interface Service {
  /** Where it listens. Ends in a slash. */
  url: string;
  fleet: Fleet;
  tokens: Tokens;
  /** The secret of the token that was made at this start, if one was. */
  firstToken: string | undefined;
  /** Leaves transfers going on their devices. The next start takes them up. */
  close(): Promise<void>;
}

/** A right token is never locked out, so only its length keeps it from being guessed. */
const shortestExposedToken = 16;

function checkAdminToken(token: string, exposed: boolean): void {
  const bad = (message: string): MeshDfuError =>
    new MeshDfuError('input', 'bad-token', message, 'Make one with "openssl rand -hex 32".');
  if (!/^[!-~]+$/.test(token) || secretOf(`Bearer ${token}`) !== token)
    throw bad("The administrator's token must be ASCII, without spaces or quotes.");
  if (exposed && token.length < shortestExposedToken)
    throw bad(`Beyond loopback, the administrator's token needs ${shortestExposedToken} characters or more.`);
}

function checkTls(tls: NonNullable<ServiceOptions['tls']>): void {
  try {
    if (!tls.cert || !tls.key) throw new Error('one of them is empty');
    createSecureContext(tls);
  } catch (cause) {
    const message = `The TLS certificate and key cannot be used: ${messageOf(cause)}`;
    const hint = 'Give a certificate and its own key, both in PEM and without a passphrase.';
    throw new MeshDfuError('input', 'bad-certificate', message, hint, { cause });
  }
}

function parsePublicUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && /^https?:$/.test(url.protocol) && url.href === url.origin + url.pathname)
    return new URL(url.href.replace(/\/?$/, '/'));
  const hint = 'Write it as https://dfu.example.com, without a user or a query.';
  throw new MeshDfuError('input', 'bad-public-url', 'The public address cannot be used.', hint);
}

/** The fleet, its API and its panel. */
export async function startService(options: ServiceOptions): Promise<Service> {
  const { host = defaultHost, port = defaultPort, orAnyPort, tls, adminToken, authRequired = true } = options;
  const publicUrl = options.publicUrl === undefined ? undefined : parsePublicUrl(options.publicUrl);
  const ownNames = isLoopback(host) ? [] : [host, hostname(), `${hostname()}.local`];
  const limits = { ...defaultLimits, ...options.limits };
  if (adminToken !== undefined) checkAdminToken(adminToken, !isLoopback(host) || publicUrl !== undefined);
  if (tls) checkTls(tls);
  for (const key of options.trustedKeys ?? []) parseSigningKey(key);

  const fleet = await Fleet.open(options);
  const parts: { close(): Promise<void> }[] = [fleet];
  const closeParts = async (): Promise<void> => {
    for (const part of parts.toReversed()) await part.close();
  };
  try {
    parts.push(await startOutlets(fleet, options.outlets));
    const tokens = new Tokens(fleet.store.db, fleet.events);
    const { rdfm } = options;
    const app = await createServer({
      ...{ fleet, tokens, limits, tls, publicUrl, rdfm, logger: options.logger, panel: options.panel },
      authenticators: [
        ...(adminToken === undefined ? [] : [administratorToken(adminToken)]),
        storedTokens(tokens),
        ...(options.authenticators ?? []),
        ...(authRequired && rdfm?.oauth ? [oauthTokens(rdfm.oauth, fleet.clock)] : []),
      ],
      facts: { authRequired, version: packageVersion(), simulatedSpeed: options.simulatedSpeed ?? null },
      hostNames: [...ownNames, ...(options.allowedHosts ?? [])],
    });
    options.extend?.(app, fleet);
    const listener = await listen(app, { host, port, orAnyPort, secure: tls !== undefined });
    parts.push(listener);
    // Last, so that a start that fails does not use up the one showing of its secret.
    const first = authRequired && adminToken === undefined ? await tokens.createFirst() : undefined;
    let closing: Promise<void> | undefined;
    const close = (): Promise<void> => {
      closing ??= closeParts();
      return closing;
    };
    return { url: listener.url, fleet, tokens, firstToken: first?.token, close };
  } catch (error) {
    await closeParts();
    throw error;
  }
}

/** The fragment never reaches a server or its log. */
export const loginLink = (url: string, token: string): string => `${url}#token=${encodeURIComponent(token)}`;
