import { hasCode } from '../../shell/exec.js';
import type { Distributor } from './distributor.js';
import { replayListClearMs, stockReplayListSize } from './replay-list-limits.js';

/**
 * What we know of the distributor's replay list. It ignores every source that has no entry, entries
 * never expire, and neither its size nor its content can be read: both are learnt from who is heard.
 */
export class ReplayList {
  /** Goes up each time that the list is cleared. */
  generation = 0;
  readonly #distributor: Distributor;
  readonly #heard = new Set<number>();
  #mayClear: boolean;
  #size: number;
  /** A size that it surely has. */
  #provenSize = stockReplayListSize;
  /** No entry belongs to anyone but those heard. */
  #accountedFor = false;
  #overheardGroup = false;

  constructor(distributor: Distributor, assumedSize: number, mayClear: boolean) {
    this.#distributor = distributor;
    this.#size = assumedSize;
    this.#mayClear = mayClear;
  }

  get size(): number {
    return this.#size;
  }

  get mayClear(): boolean {
    return this.#mayClear;
  }

  /** As many were heard as the list is thought to hold. */
  get looksFull(): boolean {
    return this.#heard.size === this.#size;
  }

  holds(address: number): boolean {
    return this.#heard.has(address);
  }

  noteHeard(address: number): void {
    this.#heard.add(address);
    this.#size = Math.max(this.#size, this.#heard.size);
    this.#provenSize = Math.max(this.#provenSize, this.#heard.size);
  }

  /** Every subscriber answers a group message, and any of them may have taken an entry. */
  noteGroupTraffic(): void {
    this.#accountedFor = false;
    this.#overheardGroup = true;
  }

  /** Clears the list, where allowed, if these would not all fit. */
  async makeRoomFor(addresses: readonly number[]): Promise<void> {
    const newcomers = addresses.filter((address) => !this.holds(address)).length;
    if (newcomers > 0 && (this.#overheardGroup || this.#heard.size + newcomers > this.#size))
      await this.#clear();
  }

  /**
   * For a node that was not heard: clears the list if that may be the reason, and asks once more.
   * `overflowed` is the distributor's own word that the list is full.
   */
  async retryIfFull<Answer>(
    overflowed: boolean,
    ask: () => Promise<Answer | undefined>,
  ): Promise<Answer | undefined> {
    const hadRoom = this.#accountedFor && this.#heard.size < this.#provenSize;
    const fullAt = this.#accountedFor ? this.#heard.size : undefined;
    if ((hadRoom && !overflowed) || !(await this.#clear())) return undefined;
    const answer = await ask();
    if (answer !== undefined && fullAt) this.#size = fullAt;
    return answer;
  }

  async #clear(): Promise<boolean> {
    if (!this.#mayClear) return false;
    try {
      await this.#distributor.use((shell) => shell.clearReplayList());
    } catch (error) {
      if (!hasCode(error, 'unsupported-command')) throw error;
      this.#mayClear = false;
      const message = 'This distributor was built without "mesh test", so its replay list cannot be cleared.';
      this.#distributor.emit({ type: 'notice', level: 'warning', message });
      return false;
    }
    await this.#distributor.pause(replayListClearMs);
    this.#heard.clear();
    this.#accountedFor = true;
    this.#overheardGroup = false;
    this.generation++;
    return true;
  }
}
