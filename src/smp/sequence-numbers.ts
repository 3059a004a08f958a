import { randomInt } from 'node:crypto';
import { MeshDfuError } from '../errors.js';

const COUNT = 256;
const MAX_OVERDUE = 128;

/** Hands out sequence numbers, passing over those that a reply may still come for. */
export class SequenceNumbers {
  // A random start, because a serial port can deliver a reply that was meant for the previous process.
  #next = randomInt(COUNT);
  readonly #waiting = new Set<number>();
  /** Given up on, oldest first. */
  readonly #overdue = new Set<number>();

  take(): number {
    for (let step = 0; step < COUNT; step++) {
      const sequence = (this.#next + step) % COUNT;
      if (this.#waiting.has(sequence) || this.#overdue.has(sequence)) continue;
      this.#next = sequence + 1;
      this.#waiting.add(sequence);
      return sequence;
    }
    throw new MeshDfuError(
      'input',
      'too-many-requests',
      'Every SMP sequence number is in use.',
      `Keep at most ${COUNT - MAX_OVERDUE} requests waiting at once.`,
    );
  }

  release(sequence: number, replyMayCome: boolean): void {
    this.#waiting.delete(sequence);
    if (!replyMayCome) return;
    this.#overdue.add(sequence);
    const [oldest] = this.#overdue;
    if (this.#overdue.size > MAX_OVERDUE) this.#overdue.delete(oldest as number);
  }
}
