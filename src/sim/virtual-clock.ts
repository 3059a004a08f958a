import type { Clock } from '../clock.js';

interface Timer {
  readonly due: number;
  readonly order: number;
  callback: (() => void) | undefined;
}

const earlier = (a: Timer, b: Timer): boolean => a.due < b.due || (a.due === b.due && a.order < b.order);

/** A clock that moves only when told to. Timers fire in order of time, then of creation. */
export class VirtualClock implements Clock {
  #now = 0;
  #created = 0;
  /** A binary heap. Cleared timers stay in it, without a callback, until they reach the top. */
  readonly #timers: Timer[] = [];

  now(): number {
    return this.#now;
  }

  setTimeout(callback: () => void, delayMs: number): unknown {
    const timer: Timer = { due: this.now() + Math.max(0, delayMs), order: this.#created++, callback };
    let index = this.#timers.length;
    while (index > 0) {
      const parentIndex = (index - 1) >> 1;
      const parent = this.#timers[parentIndex] as Timer;
      if (!earlier(timer, parent)) break;
      this.#timers[index] = parent;
      index = parentIndex;
    }
    this.#timers[index] = timer;
    return timer;
  }

  clearTimeout(timer: unknown): void {
    if (timer) (timer as Timer).callback = undefined;
  }

  /** When the next timer is due, if there is one. */
  nextDue(): number | undefined {
    while (this.#timers[0] && !this.#timers[0].callback) this.#removeFirst();
    return this.#timers[0]?.due;
  }

  /** Fires every timer up to `time`, without letting promises settle in between. */
  advanceTo(time: number): void {
    while ((this.nextDue() ?? Number.POSITIVE_INFINITY) <= time) this.#fireFirst();
    this.#now = Math.max(this.#now, time);
  }

  advance(durationMs: number): void {
    this.advanceTo(this.#now + durationMs);
  }

  /** Moves time on until `work` settles. For work that waits on this clock alone, not on real I/O. */
  async run<T>(work: Promise<T>, limitMs: number = 30 * 24 * 3_600_000): Promise<T> {
    const deadline = this.#now + limitMs;
    let settled = false;
    const settle = (): void => {
      settled = true;
    };
    work.then(settle, settle);
    for (;;) {
      await promisesSettled();
      if (settled) return work;
      const due = this.nextDue();
      if (due === undefined) throw new Error('The work waits for something other than the clock.');
      if (due > deadline) throw new Error(`The work did not end within ${limitMs} virtual ms.`);
      this.#fireFirst();
    }
  }

  #fireFirst(): void {
    const { due, callback } = this.#removeFirst();
    this.#now = Math.max(this.#now, due);
    callback?.();
  }

  #removeFirst(): Timer {
    const timers = this.#timers;
    const first = timers[0] as Timer;
    const last = timers.pop() as Timer;
    if (timers.length === 0) return first;
    let index = 0;
    for (let child = 1; child < timers.length; child = 2 * index + 1) {
      if (child + 1 < timers.length && earlier(timers[child + 1] as Timer, timers[child] as Timer)) child++;
      if (!earlier(timers[child] as Timer, last)) break;
      timers[index] = timers[child] as Timer;
      index = child;
    }
    timers[index] = last;
    return first;
  }
}

/** Resolves once every promise chain that can go on has done so. */
function promisesSettled(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}
