import type { FastifyReply } from 'fastify';
import type { ErrorReport } from '../errors.js';

/** Errors have the same shape as those of `--json`. */
export function refuse(reply: FastifyReply, status: number, error: ErrorReport): FastifyReply {
  return reply.code(status).send({ error });
}
