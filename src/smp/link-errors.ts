import { MeshDfuError, messageOf } from '../errors.js';

export function timedOut(commandName: string, timeoutMs: number): MeshDfuError {
  return new MeshDfuError(
    'link',
    'timeout',
    `The device did not answer the ${commandName} request within ${timeoutMs / 1000} s.`,
    'Check that the device is on and serves SMP on this connection, or wait longer with -t.',
  );
}

export function linkLost(cause: unknown): MeshDfuError {
  const known = cause instanceof MeshDfuError;
  return new MeshDfuError(
    'link',
    'link-lost',
    known ? cause.message : `The link to the device was lost: ${messageOf(cause)}`,
    known ? cause.hint : 'Check the connection and try again.',
    { cause },
  );
}

export function clientClosed(): MeshDfuError {
  return new MeshDfuError('link', 'closed', 'The SMP client was closed.', 'Make a new client to go on.');
}

/** True when a request got no answer, so the device may or may not have run it. */
export function isUnanswered(error: unknown): error is MeshDfuError {
  return error instanceof MeshDfuError && (error.code === 'timeout' || error.code === 'link-lost');
}
