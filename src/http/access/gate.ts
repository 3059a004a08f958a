import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { HttpError } from '../failures.js';
import { type Authenticator, anonymous, type Caller, secretOf } from './callers.js';
import type { Meter, Meters } from './meters.js';
import { requireGrant } from './needs.js';

export interface GateOptions {
  /** Asked in turn. */
  authenticators: readonly Authenticator[];
  authRequired: boolean;
  meters: Meters;
}

export async function pass(
  meter: Meter,
  request: FastifyRequest,
  reply: FastifyReply,
  what: string,
): Promise<void> {
  const seconds = await meter(request);
  if (seconds === 0) return;
  reply.header('retry-after', seconds);
  throw new HttpError(429, 'rate-limited', `There were too many ${what}.`, `Try again in ${seconds} s.`);
}

/** Lets a request in if its caller has what the route needs. That is settled before the body is read. */
export class Gate {
  readonly #options: GateOptions;

  constructor(app: FastifyInstance, options: GateOptions) {
    this.#options = options;
    app.decorateRequest('caller', null);
    app.addHook('onRequest', (request, reply) => this.#admit(request, reply));
  }

  /** For a request that stays open. */
  async stillAdmits(request: FastifyRequest): Promise<boolean> {
    const caller = await this.#identify(request);
    const { needs } = request.routeOptions.config;
    return caller !== null && !caller.revoked && caller.grants.some((grant) => grant === needs);
  }

  async #identify(request: FastifyRequest): Promise<Caller | null> {
    const { authenticators, authRequired } = this.#options;
    const secret = secretOf(request.headers.authorization);
    for (const authenticate of authenticators) {
      const caller = secret && (await authenticate(secret, request));
      if (caller) return caller;
    }
    return authRequired ? null : anonymous;
  }

  async #admit(request: FastifyRequest, reply: FastifyReply): Promise<void> {
    const { requests, failures } = this.#options.meters;
    // Only the answer to an unknown path has no declaration.
    const { needs = 'nothing', unmetered, admitsUsers } = request.routeOptions.config;
    if (needs !== 'nothing') request.caller = await this.#identify(request);
    if (!unmetered) await pass(requests, request, reply, 'requests');
    if (needs === 'nothing') return;
    const { caller, headers } = request;
    if (admitsUsers && caller?.user) return;
    if (caller && !caller.revoked) return requireGrant(request, needs);
    if (!caller && headers.authorization) {
      await pass(failures, request, reply, 'wrong tokens from this address');
      request.log.warn({ address: request.ip }, 'a wrong token was refused');
    }
    reply.header('www-authenticate', 'Bearer');
    const problem = caller ? 'has been revoked' : headers.authorization ? 'is not known' : 'is missing';
    const hint = 'Send one as "Authorization: Bearer TOKEN". "meshdfu token create" makes one.';
    throw new HttpError(401, 'unauthorized', `The token ${problem}.`, hint);
  }
}
