import { asBuffer } from '../../bytes.js';
import { MeshDfuError } from '../../errors.js';
import { imageFlags, type McubootImage, parseImage } from '../../firmware/image.js';
import type { SigningKey } from '../../firmware/signing-key.js';
import { readTrailer } from '../../firmware/trailer.js';
import { verifyImage } from '../../firmware/verify.js';
import { type BootFamily, bootFamilies } from '../../smp/groups/bootloader.js';
import type { DeviceProfile } from './profile.js';
import { compareReleases, listSlot } from './slot-listing.js';

const ERASED = 0xff;
const PAGE_BYTES = 4096;
const TRAILER_MAGIC = Buffer.from('77c295f360d2ef7f3552500f2cb67980', 'hex');
/** Counted back from the end of the slot. */
const IMAGE_OK_OFFSET = 24;
/** The first slot follows the bootloader, and the second follows the first. */
const FIRST_SLOT_ADDRESS = 0xc000;

export type SwapType = 'none' | 'test' | 'permanent' | 'revert';

export const slotAddress = (slot: number, slotSize: number): number => FIRST_SLOT_ADDRESS + slot * slotSize;

export function imageIn(slot: Uint8Array): McubootImage | undefined {
  try {
    return parseImage(slot);
  } catch (error) {
    if (error instanceof MeshDfuError) return undefined;
    throw error;
  }
}

/** Erases the pages that `length` bytes need, and the trailer's. */
export function erase(slot: Uint8Array, length: number = slot.length): void {
  slot.fill(ERASED, 0, Math.ceil(length / PAGE_BYTES) * PAGE_BYTES).fill(ERASED, -PAGE_BYTES);
}

export const isBlank = (slot: Uint8Array): boolean =>
  Buffer.alloc(slot.length, ERASED).equals(asBuffer(slot));

/** The two slots of one image, and what MCUboot does with them. */
export class Flash {
  readonly slots: [Uint8Array, Uint8Array];
  /** Only the modes that choose by version ever run from slot 1. */
  activeSlot: 0 | 1 = 0;
  readonly #profile: DeviceProfile;
  readonly #family: BootFamily;
  readonly #key: SigningKey | undefined;
  /** The running image was booted for a test and has not been confirmed. */
  #onTrial = false;

  /** Without a key, the bootloader checks hashes alone. */
  constructor(profile: DeviceProfile, runningImage: Uint8Array, key?: SigningKey) {
    const blank = (): Uint8Array => new Uint8Array(profile.slotSize).fill(ERASED);
    this.slots = [blank(), blank()];
    this.slots[0].set(runningImage);
    this.#profile = profile;
    this.#family = bootFamilies[profile.bootMode];
    this.#key = key;
  }

  get running(): Uint8Array {
    return this.slots[this.activeSlot];
  }

  get spare(): Uint8Array {
    return this.slots[this.#spareSlot];
  }

  /** Mostly read from the spare slot's trailer, so an upload that ends in one arms a swap. */
  get swapType(): SwapType {
    const marked = readTrailer(this.spare)?.swap;
    if (this.#profile.bootMode === 'direct-xip') return this.#spareIsNewer ? 'permanent' : 'none';
    if (this.#family === 'by-version' || this.#family === 'in-place') return 'none';
    if (this.#family === 'by-version-revert' && !this.#spareIsNewer) return this.#onTrial ? 'revert' : 'none';
    return marked ?? (this.#onTrial ? 'revert' : 'none');
  }

  requestSwap(permanent: boolean): void {
    const { spare } = this;
    spare.set(TRAILER_MAGIC, spare.length - TRAILER_MAGIC.length);
    if (permanent) spare[spare.length - IMAGE_OK_OFFSET] = 1;
  }

  confirm(): void {
    this.#onTrial = false;
  }

  /** Whether the bootloader would run what this slot holds. */
  accepts(slot: Uint8Array): boolean {
    const image = imageIn(slot);
    if (!image) return false;
    const { verdict, passed } = verifyImage(image, this.#key);
    // This bootloader has no key to decrypt with.
    return passed && verdict !== 'encrypted';
  }

  runBootloader(): void {
    const swapType = this.#family === 'by-version' && this.#spareIsNewer ? 'permanent' : this.swapType;
    if (swapType === 'none') return;
    this.#onTrial = false;
    const downgrade = this.#profile.noDowngrade && compareReleases(this.spare, this.running) < 0;
    if (swapType !== 'revert' && (downgrade || !this.accepts(this.spare))) {
      erase(this.spare);
      return;
    }
    if (this.#spareIsMisplaced) return;
    this.spare.fill(ERASED, -IMAGE_OK_OFFSET);
    if (this.#family === 'swap' || this.#family === 'overwrite') this.slots.reverse();
    else this.activeSlot = this.#spareSlot;
    const discards = this.#family === 'overwrite' || (this.#family !== 'swap' && swapType === 'revert');
    if (discards) erase(this.spare);
    this.#onTrial = swapType === 'test' && this.#family !== 'overwrite';
  }

  get #spareSlot(): 0 | 1 {
    return this.activeSlot === 0 ? 1 : 0;
  }

  get #spareIsNewer(): boolean {
    return listSlot(this.spare) !== undefined && compareReleases(this.spare, this.running) > 0;
  }

  /** An image that was linked for the other slot is passed over. */
  get #spareIsMisplaced(): boolean {
    const image = this.#profile.bootMode.startsWith('direct-xip') ? imageIn(this.spare) : undefined;
    if (!image || !(image.flags & imageFlags['fixed-address'])) return false;
    return image.loadAddress !== slotAddress(this.#spareSlot, this.#profile.slotSize);
  }
}
