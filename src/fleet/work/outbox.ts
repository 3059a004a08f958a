import { type Clock, sleep } from '../../clock.js';
import type { Logger } from '../../logger.js';
import type { JobProgress } from '../model.js';
import type { WorkEvent, WorkSource } from './order.js';

const batchSize = 200;
const retryMs = 1000;
/** Between two reports of progress that differ only in their figures. */
const figuresEveryMs = { busy: 250, transfer: 15_000 } as const;

const milestoneOf = ({ stage, connected, wave, transfer, probe, upload }: JobProgress): string =>
  [
    stage,
    connected,
    wave?.number,
    transfer?.phase,
    transfer?.percent,
    probe?.done === probe?.total,
    upload?.sent === upload?.total,
  ].join();

/** Carries one job's events to its source, in order. The job never waits for it, not even on a full disk. */
export class Outbox {
  readonly #job: number;
  readonly #source: WorkSource;
  readonly #clock: Clock;
  readonly #logger: Logger;
  readonly #leave: AbortSignal;
  readonly #waiting: WorkEvent[] = [];
  #sending: Promise<void> | undefined;
  #latest: JobProgress | undefined;
  #shown = { at: Number.NEGATIVE_INFINITY, milestone: '' };

  constructor(job: number, source: WorkSource, clock: Clock, logger: Logger, leave: AbortSignal) {
    this.#job = job;
    this.#source = source;
    this.#clock = clock;
    this.#logger = logger;
    this.#leave = leave;
  }

  add(event: WorkEvent): void {
    this.#waiting.push(event);
    this.#sending ??= this.#send();
  }

  showProgress(progress: JobProgress): void {
    this.#latest = progress;
    const at = this.#clock.now();
    const milestone = milestoneOf(progress);
    const gapMs = progress.stage === 'distributing' ? figuresEveryMs.transfer : figuresEveryMs.busy;
    if (milestone === this.#shown.milestone && at - this.#shown.at < gapMs) return;
    this.#shown = { at, milestone };
    this.add({ type: 'progress', progress });
  }

  /** Repeats the progress if there has been none for a while, so that silence means trouble. */
  beat(): void {
    const quiet = this.#clock.now() - this.#shown.at >= 2 * figuresEveryMs.transfer;
    if (this.#latest && quiet && !this.#sending) this.showProgress(this.#latest);
  }

  /** Resolves once all is recorded, or the worker leaves. */
  async drained(): Promise<void> {
    await this.#sending;
  }

  async #send(): Promise<void> {
    // Lets the events of one step gather into one transaction.
    await Promise.resolve();
    while (this.#waiting.length > 0) {
      const batch = this.#waiting.slice(0, batchSize);
      try {
        await this.#source.record(this.#job, batch);
        this.#waiting.splice(0, batch.length);
        // SQLite never yields by itself, and requests must get their turn between batches.
        if (this.#waiting.length > 0) await new Promise((resolve) => setImmediate(resolve));
      } catch (error) {
        this.#logger.warn({ job: this.#job, err: error }, 'recording failed; trying again');
        if (this.#leave.aborted) break;
        await sleep(this.#clock, retryMs, this.#leave).catch(() => {});
      }
    }
    this.#sending = undefined;
  }
}
