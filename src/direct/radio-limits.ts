import type { Connection } from '../smp/connection.js';

/** Common controllers hold this many connections, and more would only share the same air time. */
const DEFAULT_PER_RADIO = 3;

/** Names the radio that a connection shares with others. A wire or a network has none. */
export function radioOf(connection: Connection): string | undefined {
  if (connection.type !== 'ble') return undefined;
  return connection.controller?.path ?? `hci${connection.adapter ?? 0}`;
}

interface Radio {
  busy: number;
  /** Oldest first. */
  waiting: Set<() => void>;
}

/** Lets only so many jobs use each radio at once, in the order of their coming. */
export class RadioLimits {
  readonly #perRadio: number;
  readonly #radios = new Map<string, Radio>();

  constructor(perRadio: number = DEFAULT_PER_RADIO) {
    this.#perRadio = Math.max(1, perRadio);
  }

  /** Work without a radio starts at once. Aborting ends the wait for a turn. */
  async run<Result>(
    name: string | undefined,
    work: () => Promise<Result>,
    signal?: AbortSignal,
  ): Promise<Result> {
    signal?.throwIfAborted();
    if (name === undefined) return work();
    const radio = this.#radios.get(name) ?? { busy: 0, waiting: new Set() };
    this.#radios.set(name, radio);
    if (radio.busy < this.#perRadio) radio.busy++;
    else await turnOn(radio, signal);
    try {
      return await work();
    } finally {
      // The place is handed on, so that no newcomer can take it first.
      const [next] = radio.waiting;
      if (next) next();
      else if (--radio.busy === 0) this.#radios.delete(name);
    }
  }
}

function turnOn({ waiting }: Radio, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    const abort = (): void => {
      waiting.delete(start);
      reject(signal?.reason);
    };
    const start = (): void => {
      waiting.delete(start);
      signal?.removeEventListener('abort', abort);
      resolve();
    };
    waiting.add(start);
    signal?.addEventListener('abort', abort, { once: true });
  });
}
