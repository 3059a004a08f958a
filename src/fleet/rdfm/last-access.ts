import type { Fleet } from '../fleet.js';
import { inBatches } from '../store/store.js';

type Parts = Pick<Fleet, 'events' | 'clock' | 'logger'>;

const delayMs = 1000;

/** Notes when devices were heard, in one transaction a second where each poll would have needed its own. */
export class LastAccess {
  readonly #parts: Parts;
  readonly #heard = new Set<number>();
  #latest = 0;
  #timer: unknown;
  #writing: Promise<void> = Promise.resolve();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  note(device: number): void {
    const { clock } = this.#parts;
    if (this.#heard.size === 0) this.#timer = clock.setTimeout(() => void this.flush(), delayMs);
    this.#heard.add(device);
    this.#latest = Math.round(clock.now());
  }

  /** Never fails: the next poll says the same again. */
  flush(): Promise<void> {
    const { events, clock, logger } = this.#parts;
    if (this.#heard.size === 0) return this.#writing;
    const [devices, at] = [[...this.#heard], this.#latest];
    this.#heard.clear();
    clock.clearTimeout(this.#timer);
    const write = (): Promise<void> =>
      events.change(async ({ db }) => {
        const update = db.updateTable('devices').set({ seen_at: at }).where('seen_at', '<', at);
        for (const batch of inBatches(devices)) await update.where('id', 'in', batch).execute();
      });
    this.#writing = this.#writing.then(write).catch((err) => logger.warn({ err }, 'noting polls failed'));
    return this.#writing;
  }
}
