import { MeshDfuError } from '../../errors.js';
import { parseImage } from '../../firmware/image.js';
import { readTrailer } from '../../firmware/trailer.js';
import { imageHashMatches } from '../../firmware/verify.js';

const ERASED = 0xff;
const PAGE_BYTES = 4096;
const TRAILER_MAGIC = Buffer.from('77c295f360d2ef7f3552500f2cb67980', 'hex');
/** Counted back from the end of the slot. */
const IMAGE_OK_OFFSET = 24;

export type SwapType = 'none' | 'test' | 'permanent' | 'revert';

function isIntact(slot: Uint8Array): boolean {
  try {
    return imageHashMatches(parseImage(slot));
  } catch (error) {
    if (error instanceof MeshDfuError) return false;
    throw error;
  }
}

/** Two slots, and MCUboot swapping them. It checks hashes and no signatures. */
export class Flash {
  primary: Uint8Array;
  secondary: Uint8Array;
  /** The running image was swapped in for a test and has not been confirmed. */
  #onTrial = false;

  constructor(slotSize: number, runningImage: Uint8Array) {
    this.primary = new Uint8Array(slotSize).fill(ERASED);
    this.secondary = this.primary.slice();
    this.primary.set(runningImage);
  }

  /** Read from the secondary slot's trailer, so an upload that ends in one arms a swap. */
  get swapType(): SwapType {
    return readTrailer(this.secondary)?.swap ?? (this.#onTrial ? 'revert' : 'none');
  }

  get secondaryIsBlank(): boolean {
    return Buffer.alloc(this.secondary.length, ERASED).equals(this.secondary);
  }

  /** Erases the pages that `length` bytes need, and the trailer's. */
  eraseSecondary(length: number = this.secondary.length): void {
    this.secondary.fill(ERASED, 0, Math.ceil(length / PAGE_BYTES) * PAGE_BYTES).fill(ERASED, -PAGE_BYTES);
  }

  requestSwap(permanent: boolean): void {
    const { length } = this.secondary;
    this.secondary.set(TRAILER_MAGIC, length - TRAILER_MAGIC.length);
    if (permanent) this.secondary[length - IMAGE_OK_OFFSET] = 1;
  }

  confirm(): void {
    this.#onTrial = false;
  }

  runBootloader(): void {
    const { swapType } = this;
    if (swapType === 'none') return;
    this.#onTrial = false;
    if (swapType !== 'revert' && !isIntact(this.secondary)) {
      this.eraseSecondary();
      return;
    }
    this.secondary.fill(ERASED, -IMAGE_OK_OFFSET);
    [this.primary, this.secondary] = [this.secondary, this.primary];
    this.#onTrial = swapType === 'test';
  }
}
