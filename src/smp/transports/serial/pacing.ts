import { lineCount } from './framing.js';

/** Pauses between lines, fastest first. Zephyr's default of two line buffers copes with 20 ms. */
const gapsMs = [0, 5, 20, 60];
const firstPatience = 8;

interface Sent {
  size: number;
  step: number;
}

/**
 * Chooses the pause between lines. The link has no flow control and a device does not say how many
 * lines it can hold, so this starts at full speed, slows on loss, and tries a faster pace again
 * after a run of answers. Each failed try makes the next run four times as long.
 */
export class Pacing {
  #step = 0;
  #answersAtStep = 0;
  #patience = firstPatience;
  #onTrial = false;
  /** By sequence number, oldest first. */
  readonly #unanswered = new Map<number, Sent>();

  get gapMs(): number {
    return gapsMs[this.#step] as number;
  }

  sent(sequence: number, size: number): void {
    this.#unanswered.delete(sequence);
    // A single line cannot overrun the device, so its fate says nothing about the pace.
    if (lineCount(size) > 1) this.#unanswered.set(sequence, { size, step: this.#step });
  }

  answered(sequence: number): void {
    const sent = this.#unanswered.get(sequence);
    this.#unanswered.delete(sequence);
    if (sent?.step !== this.#step || ++this.#answersAtStep < this.#patience) return;
    this.#onTrial = this.#step > 0;
    if (this.#onTrial) this.#moveTo(this.#step - 1);
    else this.#patience = firstPatience;
  }

  lost(size: number): void {
    const [sequence, sent] = [...this.#unanswered].find(([, each]) => each.size === size) ?? [];
    if (sequence === undefined) return;
    this.#unanswered.delete(sequence);
    // Requests that were in flight together are lost together: that is one lesson, not several.
    if (sent?.step !== this.#step) return;
    if (this.#onTrial) this.#patience *= 4;
    // Each loss costs a timeout, so skip a step unless the one above is known to work.
    this.#moveTo(Math.min(this.#step + (this.#onTrial ? 1 : 2), gapsMs.length - 1));
    this.#onTrial = false;
  }

  /** Requests on a link that has ended will never be judged. */
  forgetUnanswered(): void {
    this.#unanswered.clear();
  }

  #moveTo(step: number): void {
    this.#step = step;
    this.#answersAtStep = 0;
  }
}
