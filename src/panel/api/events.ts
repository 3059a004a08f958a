import type { FleetEvent } from '../../fleet/model.js';
import { ApiError, request } from './http.js';

/** Three of the service's heartbeats. */
const silenceLimitMs = 30_000;
const reconnectMs = 2000;
/** A hidden tab draws no frames, and its events must not pile up. */
const frameLimitMs = 1000;

export type Contact = { live: true } | { live: false; since: Date };

export interface Listener {
  onEvents(events: readonly FleetEvent[]): void;
  onReconnect(): void;
}

export interface StreamHandlers {
  onContact(contact: Contact): void;
  /** The token no longer holds, or events were missed: all that is shown must be loaded again. */
  onVoid(): void;
}

export const listeners = new Set<Listener>();

let waiting: FleetEvent[] = [];

function deliverWithNextFrame(event: FleetEvent): void {
  if (waiting.push(event) > 1) return;
  const deliver = (): void => {
    cancelAnimationFrame(frame);
    clearTimeout(timer);
    const events = waiting;
    waiting = [];
    for (const listener of listeners) listener.onEvents(events);
  };
  const frame = requestAnimationFrame(deliver);
  const timer = setTimeout(deliver, frameLimitMs);
}

/** Yields once on connecting and then for every chunk, heartbeats included. EventSource cannot send a token. */
async function* read(after: number, stop: AbortSignal): AsyncGenerator<(FleetEvent | { type: 'reset' })[]> {
  const hangUp = new AbortController();
  const watch = (): number => window.setTimeout(() => hangUp.abort(), silenceLimitMs);
  let watchdog = watch();
  try {
    const { body } = await request(`v1/events?after=${after}`, {
      signal: AbortSignal.any([stop, hangUp.signal]),
    });
    const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
    let unfinished = '';
    for (let text: string | undefined = ''; text !== undefined; text = (await reader?.read())?.value) {
      clearTimeout(watchdog);
      watchdog = watch();
      const lines = (unfinished + text).split('\n');
      unfinished = lines.pop() as string;
      yield lines.filter((line) => line.startsWith('data:')).map((line) => JSON.parse(line.slice(5)));
    }
  } finally {
    clearTimeout(watchdog);
    hangUp.abort();
  }
}

/** Hands the events after `after` to the listeners, reconnecting where it left off, until `stop`. */
export async function follow(
  after: number,
  { onContact, onVoid }: StreamHandlers,
  stop: AbortSignal,
): Promise<void> {
  let position = after;
  let heard = new Date();
  let lost = false;
  while (!stop.aborted) {
    try {
      for await (const events of read(position, stop)) {
        heard = new Date();
        if (lost) {
          onContact({ live: true });
          for (const listener of listeners) listener.onReconnect();
        }
        lost = false;
        for (const event of events) {
          if (event.type === 'reset') return onVoid();
          position = event.id;
          deliverWithNextFrame(event);
        }
      }
    } catch (error) {
      if (error instanceof ApiError && error.status === 401) return onVoid();
    }
    if (stop.aborted) return;
    lost = true;
    onContact({ live: false, since: heard });
    await new Promise((resolve) => setTimeout(resolve, reconnectMs));
  }
}
