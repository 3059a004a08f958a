import { createHash } from 'node:crypto';
import { z } from 'zod';
import { sameBytes } from '../../bytes.js';
import { headerOffsets, startsWithImageMagic } from '../../firmware/image.js';
import { compareVersions } from '../../firmware/version.js';
import type { Flash } from './flash.js';
import {
  argumentsOf,
  byteString,
  type Group,
  generalCode,
  Refusal,
  type Request,
  uint32,
} from './handler.js';
import type { DeviceProfile } from './profile.js';
import type { ReplyMap } from './reply-encoder.js';
import { hashLengths, listSlot, versionIn } from './slot-listing.js';

const SHA_BYTES = 32;

const { unknown, invalid, badState } = generalCode;
const refusals = {
  alreadyBlank: new Refusal(unknown, 1),
  hashNotFound: new Refusal(unknown, 8),
  noFreeSlot: new Refusal(badState, 9),
  flashOpenFailed: new Refusal(unknown, 10),
  writeFailed: new Refusal(unknown, 12),
  noOffset: new Refusal(invalid, 20),
  noLength: new Refusal(invalid, 21),
  shortHeader: new Refusal(invalid, 22),
  badMagic: new Refusal(unknown, 23),
  badHash: new Refusal(invalid, 24),
  notNewer: new Refusal(badState, 27),
  alreadyPending: new Refusal(badState, 28),
  tooLarge: new Refusal(unknown, 30),
  overrun: new Refusal(unknown, 31),
  testOfActive: new Refusal(unknown, 33),
};

const optionalBytes = byteString.default(() => new Uint8Array());
const stateArguments = z.object({ hash: optionalBytes, confirm: z.boolean().default(false) });
const eraseArguments = z.object({ slot: uint32.default(1) });
const uploadArguments = z.object({
  off: uint32.optional(),
  len: uint32.optional(),
  // A build with one image takes any number.
  image: uint32.optional(),
  data: optionalBytes,
  sha: optionalBytes,
  upgrade: z.boolean().optional(),
});

interface OpenUpload {
  size: number;
  offset: number;
  sha: Uint8Array;
}

/** The build number does not count. */
function isNewer(offered: Uint8Array, running: Uint8Array): boolean {
  return compareVersions({ ...versionIn(offered), build: 0 }, { ...versionIn(running), build: 0 }) > 0;
}

/** Zephyr's image management for the span of one boot. */
export class ImageGroup {
  readonly #profile: DeviceProfile;
  readonly #flash: Flash;
  #upload: OpenUpload | undefined;

  readonly handlers: Group = {
    0: { read: (request) => request.respond(this.#state()), write: (request) => this.#setState(request) },
    1: { write: (request) => this.#takeChunk(request) },
    5: { write: (request) => this.#erase(request) },
  };

  constructor(profile: DeviceProfile, flash: Flash) {
    this.#profile = profile;
    this.#flash = flash;
  }

  #state(): ReplyMap {
    const { primary, secondary, swapType } = this.#flash;
    const images = [primary, secondary].flatMap((contents, slot) => {
      const listing = listSlot(contents);
      if (!listing) return [];
      const active = slot === 0;
      const pending = !active && (swapType === 'test' || swapType === 'permanent');
      const confirmed = active !== (swapType === 'revert');
      return { slot, ...listing, pending, confirmed, active, permanent: pending && swapType === 'permanent' };
    });
    return { images, splitStatus: 0 };
  }

  #setState(request: Request): void {
    const { hash, confirm } = argumentsOf(request, stateArguments);
    const active = (hash.length === 0 && confirm) || this.#slotWith(hash) === 0;
    const { swapType } = this.#flash;
    if (active && !confirm) throw refusals.testOfActive;
    const allowed = { none: true, test: !confirm, permanent: confirm && !active, revert: confirm };
    if (!allowed[swapType]) throw refusals.alreadyPending;
    if (active) this.#flash.confirm();
    else if (swapType === 'none') this.#flash.requestSwap(confirm);
    request.respond(this.#state());
  }

  #slotWith(hash: Uint8Array): number {
    if (![...hashLengths.values()].includes(hash.length)) throw refusals.badHash;
    const listings = [this.#flash.primary, this.#flash.secondary].map(listSlot);
    const slot = listings.findIndex((listing) => listing && sameBytes(listing.hash, hash));
    if (slot < 0) throw refusals.hashNotFound;
    return slot;
  }

  #erase(request: Request): void {
    const { slot } = argumentsOf(request, eraseArguments);
    const flash = this.#flash;
    const inUse = slot === 0 || (slot === 1 && flash.swapType !== 'none' && listSlot(flash.secondary));
    if (inUse) throw refusals.noFreeSlot;
    this.#upload = undefined;
    if (slot > 1) throw refusals.flashOpenFailed;
    if (flash.secondaryIsBlank) throw refusals.alreadyBlank;
    flash.eraseSecondary();
    request.respond({}, this.#profile.eraseMs);
  }

  #takeChunk(request: Request): void {
    const chunk = argumentsOf(request, uploadArguments);
    const open = this.#upload;
    // Any refusal below ends the open upload.
    this.#upload = undefined;
    if (chunk.off === undefined) throw refusals.noOffset;
    if (chunk.off === 0) {
      this.#takeFirstChunk(request, chunk, open);
    } else if (open?.offset === chunk.off) {
      if (open.offset + chunk.data.length > open.size) throw refusals.overrun;
      request.respond(this.#write(open, chunk.data));
    } else {
      this.#upload = open;
      request.respond({ off: open?.offset ?? 0 });
    }
  }

  #takeFirstChunk(request: Request, chunk: z.infer<typeof uploadArguments>, open?: OpenUpload): void {
    const { data, len, sha } = chunk;
    const flash = this.#flash;
    if (data.length < headerOffsets.end) throw refusals.shortHeader;
    if (len === undefined) throw refusals.noLength;
    if (!startsWithImageMagic(data)) throw refusals.badMagic;
    if (sha.length > SHA_BYTES) throw refusals.badHash;
    if (open && sha.length > 0 && sameBytes(sha, open.sha)) {
      this.#upload = open;
      request.respond({ off: open.offset });
      return;
    }
    if (flash.swapType !== 'none') throw refusals.noFreeSlot;
    if (len > flash.secondary.length) throw refusals.tooLarge;
    if (chunk.upgrade && !isNewer(data, flash.primary)) throw refusals.notNewer;
    if (data.length > flash.secondary.length) throw refusals.writeFailed;
    const upload = { size: len, offset: 0, sha };
    if (this.#profile.imageCheck && this.#flashMatches(upload)) {
      request.respond({ off: len, match: true });
      return;
    }
    const eraseMs = flash.secondaryIsBlank ? 0 : this.#profile.eraseMs;
    flash.eraseSecondary(len);
    request.respond(this.#write(upload, data), eraseMs);
  }

  #write(upload: OpenUpload, data: Uint8Array): ReplyMap {
    const isLast = upload.offset + data.length === upload.size;
    const kept = isLast ? data.length : data.length - (data.length % this.#profile.writeAlignment);
    this.#flash.secondary.set(data.subarray(0, kept), upload.offset);
    upload.offset += kept;
    // A finished upload is forgotten.
    this.#upload = isLast ? undefined : upload;
    const match = isLast && this.#profile.imageCheck ? this.#flashMatches(upload) : undefined;
    return { off: upload.offset, match };
  }

  #flashMatches({ size, sha }: OpenUpload): boolean {
    return sameBytes(createHash('sha256').update(this.#flash.secondary.subarray(0, size)).digest(), sha);
  }
}
