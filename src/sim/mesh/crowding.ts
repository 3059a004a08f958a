import type { Clock } from '../../clock.js';

const heardAtOnce = 2;
const heardInARow = 5;
const rowGapMs = 600;

/**
 * Where every node relays, the distributor misses some segmented answers, and each miss costs it a
 * retry. These rules are fitted to recorded runs, not derived from the protocol.
 */
export class Crowding {
  readonly #clock: Clock;
  readonly #lastHeardAt = new Map<number, number>();
  #crowdedOut = new Set<number>();
  #row = { length: 0, lastSource: 0, endedAt: Number.NEGATIVE_INFINITY };

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Of nodes that answer one group message, those unheard for longest get their turn. */
  askedAtOnce(addresses: readonly number[]): void {
    const heardAt = (address: number): number => this.#lastHeardAt.get(address) ?? 0;
    this.#crowdedOut = new Set(addresses.toSorted((a, b) => heardAt(a) - heardAt(b)).slice(heardAtOnce));
  }

  drowns(source: number): boolean {
    if (this.#crowdedOut.delete(source)) return true;
    const now = this.#clock.now();
    const continues = now - this.#row.endedAt < rowGapMs && source > this.#row.lastSource;
    this.#row = { length: continues ? this.#row.length + 1 : 1, lastSource: source, endedAt: now };
    if (this.#row.length === heardInARow + 1) return true;
    this.#lastHeardAt.set(source, now);
    return false;
  }
}
