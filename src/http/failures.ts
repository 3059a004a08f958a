import type { FastifyError, FastifyReply, FastifyRequest } from 'fastify';
import { type ErrorKind, type ErrorReport, MeshDfuError, reportOf } from '../errors.js';
import { Conflict } from '../fleet/fleet-error.js';
import { diskFailure } from '../fleet/store/disk-failure.js';
import { formatLimit } from '../text-file.js';
import { isRdfmPath, rdfmError } from './rdfm/conventions.js';

/** A refusal that names its own status. */
export class HttpError extends MeshDfuError {
  readonly status: number;

  constructor(status: number, code: string, message: string, hint: string) {
    super('refused', code, message, hint);
    this.status = status;
  }
}

type Failure = ErrorReport & { status: number };

const statusForKind: Record<ErrorKind, number> = { input: 400, refused: 422, link: 502, interrupted: 503 };
const statusForCode: Record<string, number> = { 'not-found': 404, 'file-too-large': 413 };
const longestMessage = 500;

function statusOf(error: MeshDfuError): number {
  if (error instanceof HttpError) return error.status;
  return error instanceof Conflict ? 409 : (statusForCode[error.code] ?? statusForKind[error.kind]);
}

/** What Fastify and its plugins refuse. */
function frameworkFailure(error: FastifyError, status: number, request: FastifyRequest): Failure {
  const hint = '/openapi.json describes each route.';
  const [issue] = error.validation ?? [];
  if (issue) {
    const place = issue.instancePath.slice(1).replaceAll('/', '.') || error.validationContext;
    if (error.validationContext === 'params')
      return { status: 404, code: 'not-found', message: `The ${place} in the path names nothing.`, hint };
    const message = `The request's ${place} is wrong: ${issue.message}`.slice(0, longestMessage);
    return { status, code: 'bad-request', message, hint };
  }
  if (error.code === 'FST_ERR_CTP_BODY_TOO_LARGE') {
    const message = `This route takes up to ${formatLimit(request.routeOptions.bodyLimit)}.`;
    return { status, code: 'body-too-large', message, hint };
  }
  if (status === 415)
    return { status, code: 'wrong-content-type', message: 'This route takes another Content-Type.', hint };
  return { status, code: 'bad-request', message: error.message.slice(0, longestMessage), hint };
}

function failureOf(error: FastifyError, request: FastifyRequest): Failure {
  const ofDisk = diskFailure(error);
  if (ofDisk) return { status: 507, ...reportOf(ofDisk) };
  const report = reportOf(error);
  if (error instanceof MeshDfuError) return { status: statusOf(error), ...report };
  // A device's shell gave an answer that makes no sense.
  if (report.code !== 'internal') return { status: 502, ...report };
  if (error.statusCode && error.statusCode < 500) return frameworkFailure(error, error.statusCode, request);
  const hint = "Report it, with the service's log.";
  return { status: 500, code: 'internal', message: 'This is a fault in meshdfu.', hint };
}

/** Errors have the shape of those of `--json`, except on RDFM's routes. */
export function sendFailure(error: FastifyError, request: FastifyRequest, reply: FastifyReply): FastifyReply {
  const { status, ...report } = failureOf(error, request);
  if (status === 500 || status === 507) request.log.error({ err: error }, 'request failed');
  request.audited = { ...request.audited, error: report.code };
  return reply
    .code(status)
    .type('application/json')
    .header('meshdfu-error', report.code)
    .send(isRdfmPath(request.url) ? rdfmError(report) : { error: report });
}
