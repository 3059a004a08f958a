import { timingSafeEqual } from 'node:crypto';
import type { FastifyRequest } from 'fastify';
import { builtInActors, hashOfSecret, type NewToken, type Tokens } from '../../fleet/tokens.js';

export type Grant = 'read' | 'write' | 'shell' | 'gateway';

export interface Caller {
  /** Its name in jobs and in the audit log. */
  actor: string;
  grants: readonly Grant[];
  /** Known, and no longer let in. */
  revoked?: boolean;
  /** Known to an authorization server, which gave it these scopes. */
  user?: { id: string; scopes: readonly string[] };
}

/** One link of the chain. It answers undefined for a credential that is not its own, and the next is asked. */
export type Authenticator = (secret: string, request: FastifyRequest) => Promise<Caller | undefined>;

/** Everybody, when authentication is off. The shell still takes a token. */
export const anonymous: Caller = { actor: builtInActors.anonymous, grants: ['read', 'write'] };

export function grantsOf({ access, shell }: Omit<NewToken, 'name'>): Grant[] {
  if (access !== 'write') return [access];
  return shell ? ['read', 'write', 'shell'] : ['read', 'write'];
}

/** From `Bearer X`, or from RDFM's `Bearer token=X`, in which X may be quoted. */
export function secretOf(authorization: string | undefined): string | undefined {
  return /^Bearer +(?:token=)?("?)([^\s"]+)\1$/i.exec(authorization ?? '')?.[2];
}

export function storedTokens(tokens: Tokens): Authenticator {
  return async (secret) => {
    const token = await tokens.withSecret(secret);
    return token && { actor: token.name, grants: grantsOf(token), revoked: token.revokedAt !== null };
  };
}

/** Held as a hash, and in memory only. */
export function administratorToken(token: string): Authenticator {
  const expected = Buffer.from(hashOfSecret(token));
  const caller = { actor: builtInActors.administrator, grants: grantsOf({ access: 'write', shell: true }) };
  return async (secret) =>
    timingSafeEqual(Buffer.from(hashOfSecret(secret)), expected) ? caller : undefined;
}
