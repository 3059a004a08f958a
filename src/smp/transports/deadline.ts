import type { Clock } from '../../clock.js';

export interface Deadline {
  clock: Clock;
  limitMs: number;
  /** The error for work that takes too long. */
  late: () => Error;
  signal?: AbortSignal | undefined;
}

/** Stops waiting for a driver call that cannot itself be cancelled and may never settle. */
export function withDeadline<T>(work: Promise<T>, { clock, limitMs, late, signal }: Deadline): Promise<T> {
  let stopWatching = (): void => {};
  return new Promise<T>((resolve, reject) => {
    const abort = (): void => reject(signal?.reason);
    const timer = clock.setTimeout(() => reject(late()), limitMs);
    signal?.addEventListener('abort', abort);
    stopWatching = () => {
      clock.clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
    };
    if (signal?.aborted) abort();
    work.then(resolve, reject);
  }).finally(() => stopWatching());
}
