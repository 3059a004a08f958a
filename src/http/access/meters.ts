import rateLimit from '@fastify/rate-limit';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { ServiceLimits } from '../limits.js';
import { anonymous } from './callers.js';

declare module 'fastify' {
  interface FastifyRequest {
    /** Whose allowance it uses, where the route knows better than token and address. */
    meteredAs: string | null;
  }
}

/** Counts one more, and gives the seconds to wait if that was too many, or else 0. */
export type Meter = (request: FastifyRequest) => Promise<number>;

export interface Meters {
  requests: Meter;
  failures: Meter;
}

/** A token has an allowance of its own, so that others behind its address cannot use that up. */
function keyOf({ caller, ip, meteredAs }: FastifyRequest): string {
  if (meteredAs) return meteredAs;
  if (!caller || caller === anonymous) return `address ${ip}`;
  return `${caller.revoked ? 'revoked' : 'actor'} ${caller.actor}`;
}

export async function createMeters(app: FastifyInstance, limits: ServiceLimits): Promise<Meters> {
  app.decorateRequest('meteredAs', null);
  await app.register(rateLimit, { global: false });
  const meter = (name: string, max: number): Meter => {
    const keyGenerator = (request: FastifyRequest): string => `${name} ${keyOf(request)}`;
    const count = app.createRateLimit({ max, timeWindow: 60_000, keyGenerator });
    return async (request) => {
      const usage = await count(request);
      return !usage.isAllowed && usage.isExceeded ? Math.max(1, usage.ttlInSeconds) : 0;
    };
  };
  return {
    requests: meter('requests', limits.requestsPerMinute),
    failures: meter('failures', limits.failuresPerMinute),
  };
}
