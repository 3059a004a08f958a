import { lineCount } from './framing.js';

export interface Pace {
  /** The pause after each line. */
  readonly gapMs: number;
  /** Whether a request may start while the device still works on the one before. */
  readonly overlaps: boolean;
}

/** Fastest first. */
const paces: readonly Pace[] = [
  { gapMs: 0, overlaps: true },
  { gapMs: 0, overlaps: false },
  { gapMs: 5, overlaps: false },
  { gapMs: 20, overlaps: false },
  { gapMs: 60, overlaps: false },
];
/** Zephyr's default of two line buffers copes with this one. */
const safeStep = 3;
const firstPatience = 8;

/**
 * Chooses how fast to send. The link has no flow control and a device does not say how many lines it
 * can hold, so this starts at full speed, slows on loss, and tries a faster pace again after a run of
 * answers. Each failed try makes the next run four times as long.
 */
export class Pacing {
  #step = 0;
  #answersAtStep = 0;
  #patience = firstPatience;
  #onTrial = false;
  /** Only those sent at the present pace, so that requests lost together are one lesson and not several. */
  readonly #unanswered = new Map<number, { size: number; overlapped: boolean }>();
  #latestSequence = -1;

  get pace(): Pace {
    return paces[this.#step] as Pace;
  }

  sent(sequence: number, size: number): void {
    const overlapped = this.pace.overlaps && this.#unanswered.has(this.#latestSequence);
    this.#latestSequence = sequence;
    this.#unanswered.delete(sequence);
    // A single line cannot overrun the device, so its fate says nothing about the pace.
    if (lineCount(size) > 1) this.#unanswered.set(sequence, { size, overlapped });
  }

  answered(sequence: number): void {
    if (!this.#unanswered.delete(sequence) || ++this.#answersAtStep < this.#patience) return;
    this.#onTrial = this.#step > 0;
    if (this.#onTrial) this.#moveTo(this.#step - 1);
    else this.#patience = firstPatience;
  }

  lost(size: number): void {
    const lost = [...this.#unanswered.values()].find((each) => each.size === size);
    if (!lost) return;
    if (this.#onTrial) this.#patience *= 4;
    // Each loss costs a timeout, so go straight to the safe pace unless a small step is likely to do.
    const least = this.#onTrial || lost.overlapped ? 0 : safeStep;
    this.#moveTo(Math.min(Math.max(this.#step + 1, least), paces.length - 1));
    this.#onTrial = false;
  }

  /** Requests on a link that has ended will never be judged. */
  forgetUnanswered(): void {
    this.#unanswered.clear();
  }

  #moveTo(step: number): void {
    this.#step = step;
    this.#answersAtStep = 0;
    this.forgetUnanswered();
  }
}
