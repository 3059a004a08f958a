import { setMaxListeners } from 'node:events';
import type { SmpClient } from './client.js';
import { ERASE_TIMEOUT_MS, type UploadReply, uploadCommand } from './groups/image.js';
import { echo } from './groups/os.js';
import { SmpError } from './smp-error.js';
import type { Chunk } from './upload-chunks.js';

const CHUNK_TIMEOUT_MS = 20_000;
const FIRST_PROBE_MS = 500;
const LONGEST_PROBE_GAP_MS = 4000;

export interface BurstPlan {
  /** The chunk to send next, if there is one. */
  next(): Chunk | undefined;
  window: number;
  onReply(chunk: Chunk, reply: UploadReply): void;
  signal?: AbortSignal;
}

interface Flight {
  chunk: Chunk;
  request: AbortController;
}

/**
 * Keeps a window of chunks in flight until they run out or one goes astray.
 *
 * Deadlines must allow for erasing flash, which makes them a slow way to notice loss. But a device
 * answers in order, so its answer to any later request settles the fate of all before it. When the
 * link falls quiet, an echo serves as that later request.
 */
export class Burst {
  readonly #client: SmpClient;
  readonly #plan: BurstPlan;
  /** Oldest first. */
  readonly #flights: Flight[] = [];
  readonly #probes = new AbortController();
  #probeTimer: unknown;
  #resolve: (lost?: Chunk) => void = () => {};
  #reject: (error: unknown) => void = () => {};

  constructor(client: SmpClient, plan: BurstPlan) {
    this.#client = client;
    this.#plan = plan;
    // On a slow link many probes can be waiting at once.
    setMaxListeners(0, this.#probes.signal);
  }

  /** Resolves with the chunk that went unanswered, if that is what ended the burst. */
  async run(): Promise<Chunk | undefined> {
    const { signal } = this.#plan;
    const abort = (): void => this.#reject(signal?.reason);
    signal?.throwIfAborted();
    signal?.addEventListener('abort', abort);
    try {
      return await new Promise((resolve, reject) => {
        this.#resolve = resolve;
        this.#reject = reject;
        this.#fill();
      });
    } finally {
      signal?.removeEventListener('abort', abort);
      this.#client.clock.clearTimeout(this.#probeTimer);
      this.#probes.abort();
      this.#forget(this.#flights.length);
    }
  }

  #fill(): void {
    while (this.#flights.length < this.#plan.window) {
      const chunk = this.#plan.next();
      if (!chunk) break;
      const flight = { chunk, request: new AbortController() };
      this.#flights.push(flight);
      this.#send(flight).catch((error) => {
        if (error !== flight.request.signal.reason) this.#reject(error);
      });
    }
    if (this.#flights.length === 0) this.#resolve();
    else this.#probeAfter(FIRST_PROBE_MS);
  }

  async #send(flight: Flight): Promise<void> {
    const { chunk, request } = flight;
    const slowest = chunk.start === 0 ? ERASE_TIMEOUT_MS : CHUNK_TIMEOUT_MS;
    const timeoutMs = Math.max(slowest, this.#client.timeoutMs);
    const reply = await this.#client.request(uploadCommand, chunk.body, {
      timeoutMs,
      signal: request.signal,
    });
    const position = this.#flights.indexOf(flight);
    if (position < 0) return;
    const overtaken = this.#forget(position);
    this.#flights.shift();
    this.#plan.onReply(chunk, reply);
    if (reply.off === chunk.end) return this.#fill();
    this.#forget(this.#flights.length);
    this.#resolve(overtaken.find(({ start }) => start === reply.off));
  }

  /** Stops waiting for the oldest chunks. */
  #forget(count: number): Chunk[] {
    const flights = this.#flights.splice(0, count);
    for (const { request } of flights) request.abort();
    return flights.map(({ chunk }) => chunk);
  }

  #probeAfter(delayMs: number): void {
    const { clock } = this.#client;
    clock.clearTimeout(this.#probeTimer);
    this.#probeTimer = clock.setTimeout(() => {
      this.#probeAfter(Math.min(2 * delayMs, LONGEST_PROBE_GAP_MS));
      void this.#sendProbe();
    }, delayMs);
  }

  async #sendProbe(): Promise<void> {
    const before = [...this.#flights];
    const options = { tries: 1, timeoutMs: LONGEST_PROBE_GAP_MS, signal: this.#probes.signal };
    const answered = await echo(this.#client, '', options).then(
      () => true,
      (error) => error instanceof SmpError,
    );
    const [oldest] = this.#flights;
    if (answered && oldest && before.includes(oldest)) this.#resolve(oldest.chunk);
  }
}
