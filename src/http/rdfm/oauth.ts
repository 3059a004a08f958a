import { z } from 'zod';
import type { Clock } from '../../clock.js';
import { MeshDfuError } from '../../errors.js';
import { hashOfSecret } from '../../fleet/tokens.js';
import type { Authenticator, Caller, Grant } from '../access/callers.js';
import { HttpError } from '../failures.js';

export interface OAuthOptions {
  /** The endpoint for RFC 7662's introspection. */
  url: string;
  clientId: string;
  clientSecret: string;
  /** By default 5 s. */
  timeoutMs?: number;
}

/** Long enough for the panel's bursts of requests, and short enough for a revocation to count at once. */
const cacheMs = 1000;
const mostQuestionsPerAddress = 64;

const answerSchema = z.object({
  active: z.boolean(),
  sub: z.string().nullish(),
  client_id: z.string().nullish(),
  scope: z.string().nullish(),
  exp: z.number().nullish(),
  realm_access: z.object({ roles: z.array(z.string()).nullish() }).nullish(),
});

type Answer = z.infer<typeof answerSchema>;

function grantsFor(scopes: readonly string[]): Grant[] {
  if (scopes.includes('rdfm_admin_rw')) return ['read', 'write'];
  return scopes.includes('rdfm_admin_ro') ? ['read'] : [];
}

function callerIn(
  { active, sub, client_id, scope, exp, realm_access }: Answer,
  now: number,
): Caller | undefined {
  if (!active || (typeof exp === 'number' && exp * 1000 <= now)) return undefined;
  const scopes = [...(scope?.split(' ') ?? []), ...(realm_access?.roles ?? [])];
  const actor = `oauth:${sub || client_id || 'unnamed'}`;
  return { actor, grants: grantsFor(scopes), ...(sub && { user: { id: sub, scopes } }) };
}

async function introspect(options: OAuthOptions, token: string): Promise<Answer> {
  const { url, clientId, clientSecret, timeoutMs = 5000 } = options;
  const response = await fetch(url, {
    method: 'POST',
    headers: { authorization: `Basic ${Buffer.from(`${clientId}:${clientSecret}`).toString('base64')}` },
    body: new URLSearchParams({ token }),
    // The token goes nowhere but to the address that was set.
    redirect: 'error',
    signal: AbortSignal.timeout(timeoutMs),
  });
  const text = await response.text();
  if (response.status !== 200) throw new Error(`It answered with status ${response.status}.`);
  return answerSchema.parse(JSON.parse(text));
}

function checkUrl(text: string): void {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password) return;
  const hint = 'Write it as https://HOST/PATH, without a user.';
  throw new MeshDfuError('input', 'bad-oauth-url', 'The address for introspection cannot be used.', hint);
}

/** Asks an authorization server about tokens, and reads RDFM's scopes in its answers. */
export function oauthTokens(options: OAuthOptions, clock: Clock): Authenticator {
  checkUrl(options.url);
  const recent = new Map<string, { askedAt: number; answer: Promise<Answer> }>();
  const openQuestions = new Map<string, number>();

  function countQuestion(address: string, step: 1 | -1): void {
    const count = (openQuestions.get(address) ?? 0) + step;
    if (count > mostQuestionsPerAddress)
      throw new HttpError(429, 'rate-limited', 'Too many tokens came from this address.', 'Try again soon.');
    if (count === 0) openQuestions.delete(address);
    else openQuestions.set(address, count);
  }

  return async (secret, { ip, log }) => {
    // One of our own, though mistyped, is not for others to see.
    if (secret.startsWith('mdfu_')) return undefined;
    const now = clock.now();
    for (const [key, { askedAt }] of recent) {
      if (Math.abs(now - askedAt) < cacheMs) break;
      recent.delete(key);
    }
    const key = hashOfSecret(secret);
    let answer = recent.get(key)?.answer;
    if (!answer) {
      countQuestion(ip, 1);
      answer = introspect(options, secret)
        .finally(() => countQuestion(ip, -1))
        .catch((err) => {
          log.error({ err }, 'the authorization server failed');
          const hint = "Try again later. The service's log has the cause.";
          throw new HttpError(
            503,
            'oauth-unavailable',
            'The authorization server gave no usable answer.',
            hint,
          );
        });
      recent.set(key, { askedAt: now, answer });
    }
    return callerIn(await answer, now);
  };
}
