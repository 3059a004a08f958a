import { VirtualClock } from './virtual-clock.js';

/** The longest that simulated work may keep sockets waiting. */
const sliceMs = 10;

/** A virtual clock that follows real time, `speed` times as fast, or as fast as the processor allows. */
export class PacedClock extends VirtualClock {
  readonly #speed: number;
  #anchor = { real: performance.now(), virtual: 0 };
  #firing = false;
  #stopped = false;
  #wakeUp: { due: number; cancel(): void } | undefined;

  constructor(speed: number) {
    super();
    this.#speed = speed;
  }

  /** Between timers it keeps moving, but never past one that has not fired. */
  override now(): number {
    if (this.#firing) return super.now();
    return Math.max(super.now(), Math.min(this.#target(), this.nextDue() ?? Number.POSITIVE_INFINITY));
  }

  override setTimeout(callback: () => void, delayMs: number): unknown {
    const timer = super.setTimeout(callback, delayMs);
    if (!this.#firing) this.#arm();
    return timer;
  }

  stop(): void {
    this.#stopped = true;
    this.#wakeUp?.cancel();
  }

  #target(): number {
    return this.#anchor.virtual + (performance.now() - this.#anchor.real) * this.#speed;
  }

  #arm(): void {
    const due = this.nextDue();
    if (this.#stopped || due === undefined || (this.#wakeUp && this.#wakeUp.due <= due)) return;
    this.#wakeUp?.cancel();
    const waitMs = (due - this.#target()) / this.#speed;
    if (waitMs < 1) {
      const immediate = setImmediate(() => this.#fire());
      this.#wakeUp = { due, cancel: () => clearImmediate(immediate) };
    } else {
      const timeout = setTimeout(() => this.#fire(), Math.min(waitMs, 60_000));
      this.#wakeUp = { due, cancel: () => clearTimeout(timeout) };
    }
  }

  #fire(): void {
    this.#wakeUp = undefined;
    const target = this.#target();
    const sliceEnd = performance.now() + sliceMs;
    this.#firing = true;
    try {
      for (let due = this.nextDue(); due !== undefined && due <= target; due = this.nextDue()) {
        this.advanceTo(due);
        if (performance.now() < sliceEnd) continue;
        // Fall behind for good, rather than race to catch up later.
        this.#anchor = { real: performance.now(), virtual: due };
        break;
      }
    } finally {
      this.#firing = false;
    }
    this.#arm();
  }
}
