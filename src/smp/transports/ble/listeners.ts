import type { EventEmitter } from 'node:events';

/** Listens until `until` is aborted. noble's objects outlive a scan or a connection; our listeners must not. */
export function listenUntil<Args extends unknown[]>(
  until: AbortSignal,
  emitter: Pick<EventEmitter, 'on' | 'off'> | undefined,
  event: string,
  listener: (...args: Args) => void,
): void {
  if (!emitter || until.aborted) return;
  const untyped = listener as (...args: unknown[]) => void;
  emitter.on(event, untyped);
  until.addEventListener('abort', () => emitter.off(event, untyped), { once: true });
}
