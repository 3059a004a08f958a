import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { AuditDetail, AuditLog } from '../../fleet/audit.js';
import type { Meter } from './meters.js';

declare module 'fastify' {
  interface FastifyContextConfig {
    /** The route's success is audited by what it calls. */
    auditsItself?: boolean;
  }
  interface FastifyRequest {
    /** What a route adds to its entry. */
    audited: AuditDetail | null;
  }
}

/** Only a number is taken from the path, where a token could have been pasted. */
function subjectOf({ params }: FastifyRequest): number | undefined {
  const { id } = params as { id?: unknown };
  return /^\d{1,10}$/.test(String(id)) ? Number(id) : undefined;
}

/** Records every write and every refusal of a known caller, before the answer goes out. */
export function addAuditing(app: FastifyInstance, audit: AuditLog, failures: Meter): void {
  app.decorateRequest('audited', null);
  app.addHook('onSend', async (request, { statusCode: status }) => {
    const { caller, method, routeOptions } = request;
    const writes = method !== 'GET' && method !== 'HEAD';
    if (!caller || !(writes || [401, 403].includes(status))) return;
    // A flood of failures must not push the rest out of a bounded log.
    if (status < 400 ? routeOptions.config.auditsItself : (await failures(request)) > 0) return;
    const action = routeOptions.schema?.operationId ?? `${method} ${routeOptions.url}`;
    const detail = { id: subjectOf(request), ...request.audited, status, address: request.ip };
    // The deed is done, and its answer must say so. The log then keeps the entry.
    await audit
      .record(caller.actor, action, detail)
      .catch((err) => request.log.error({ err, actor: caller.actor, action, detail }, 'auditing failed'));
  });
}
