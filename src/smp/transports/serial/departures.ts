import type { Clock } from '../../../clock.js';

/** A start bit, eight data bits and a stop bit each. */
export function wireTimeMs(bytes: number, baudRate: number): number {
  return (bytes * 10_000) / baudRate;
}

interface Departure {
  sequence: number;
  durationMs: number;
  left: () => void;
}

/**
 * Estimates when written requests have left. Drivers and USB bridges take bytes long before they
 * send them, so the estimate follows the baud rate; but a reply proves that its request has left,
 * which keeps links that ignore the baud rate at their own speed.
 */
export class Departures {
  readonly #clock: Clock;
  readonly #waiting: Departure[] = [];
  #timer: unknown;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  add(sequence: number, durationMs: number): Promise<void> {
    return new Promise((left) => {
      this.#waiting.push({ sequence, durationMs, left });
      if (this.#waiting.length === 1) this.#timeFirst();
    });
  }

  answered(sequence: number): void {
    this.#release(this.#waiting.findIndex((each) => each.sequence === sequence) + 1);
  }

  releaseAll(): void {
    this.#release(this.#waiting.length);
  }

  #release(count: number): void {
    if (count === 0) return;
    this.#clock.clearTimeout(this.#timer);
    for (const { left } of this.#waiting.splice(0, count)) left();
    this.#timeFirst();
  }

  #timeFirst(): void {
    const [first] = this.#waiting;
    if (first) this.#timer = this.#clock.setTimeout(() => this.#release(1), first.durationMs);
  }
}
