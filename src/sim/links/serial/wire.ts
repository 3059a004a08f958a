import type { Clock } from '../../../clock.js';
import { wireTimeMs } from '../../../smp/transports/serial/departures.js';

/** Bytes arrive in pieces of this size: about 3 ms at 115200 baud. */
export const wirePieceSize = 32;

/** One direction of a UART: delivers bytes no faster than the baud rate, or at once without one. */
export class Wire {
  readonly #clock: Clock;
  readonly #baudRate: number | undefined;
  readonly #deliver: (bytes: Uint8Array) => void;
  readonly #underWay: { bytes: Uint8Array; due: number }[] = [];
  #timer: unknown;

  constructor(clock: Clock, baudRate: number | undefined, deliver: (bytes: Uint8Array) => void) {
    this.#clock = clock;
    this.#baudRate = baudRate;
    this.#deliver = deliver;
  }

  /** How long until all that was written has arrived. */
  get busyMs(): number {
    return Math.max(0, (this.#underWay.at(-1)?.due ?? 0) - this.#clock.now());
  }

  write(bytes: Uint8Array): void {
    if (this.#baudRate === undefined) {
      this.#deliver(bytes);
      return;
    }
    // Each piece is due by the clock, so that late timers do not add up to a slower wire.
    let due = this.#clock.now() + this.busyMs;
    for (let start = 0; start < bytes.length; start += wirePieceSize) {
      const piece = bytes.subarray(start, start + wirePieceSize);
      due += wireTimeMs(piece.length, this.#baudRate);
      this.#underWay.push({ bytes: piece, due });
    }
    this.#schedule();
  }

  clear(): void {
    this.#underWay.length = 0;
    this.#schedule();
  }

  #schedule(): void {
    this.#clock.clearTimeout(this.#timer);
    const [next] = this.#underWay;
    if (next) this.#timer = this.#clock.setTimeout(() => this.#arrive(), next.due - this.#clock.now());
  }

  #arrive(): void {
    for (let next = this.#underWay[0]; next && next.due <= this.#clock.now(); next = this.#underWay[0]) {
      this.#underWay.shift();
      this.#deliver(next.bytes);
    }
    this.#schedule();
  }
}
