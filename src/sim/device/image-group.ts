import { createHash } from 'node:crypto';
import { z } from 'zod';
import { sameBytes } from '../../bytes.js';
import { headerOffsets, startsWithImageMagic } from '../../firmware/image.js';
import { bootFamilies } from '../../smp/groups/bootloader.js';
import { erase, type Flash, isBlank } from './flash.js';
import { argumentsOf, type Group, optionalBytes, type Request, uint32 } from './handler.js';
import { type ImageRefusals, imageRefusals } from './image-refusals.js';
import { ImageState } from './image-state.js';
import type { DeviceProfile } from './profile.js';
import type { ReplyMap } from './reply-encoder.js';
import { compareReleases, listSlot } from './slot-listing.js';

const SHA_BYTES = 32;

const eraseArguments = z.object({ slot: uint32.optional() });
export const uploadArguments = z.object({
  off: uint32.optional(),
  len: uint32.optional(),
  image: uint32.default(0),
  data: optionalBytes,
  sha: optionalBytes,
  upgrade: z.boolean().optional(),
});

interface OpenUpload {
  slot: Uint8Array;
  size: number;
  offset: number;
  sha: Uint8Array;
}

/** Writes a chunk at the upload's offset. Of any but the last, only whole flash words are kept. */
export function writeChunk(upload: Omit<OpenUpload, 'sha'>, data: Uint8Array, alignment: number): void {
  const isLast = upload.offset + data.length === upload.size;
  const kept = isLast ? data.length : data.length - (data.length % alignment);
  upload.slot.set(data.subarray(0, kept), upload.offset);
  upload.offset += kept;
}

function flashMatches({ slot, size, sha }: OpenUpload): boolean {
  return sameBytes(createHash('sha256').update(slot.subarray(0, size)).digest(), sha);
}

/** An application's image management for the span of one boot. */
export class ImageGroup {
  readonly handlers: Group;
  readonly #profile: DeviceProfile;
  readonly #flashes: readonly [Flash, ...Flash[]];
  readonly #refusals: ImageRefusals;
  /** Mynewt says so when all is well. */
  readonly #success: ReplyMap;
  #upload: OpenUpload | undefined;

  constructor(profile: DeviceProfile, flashes: readonly [Flash, ...Flash[]]) {
    this.#profile = profile;
    this.#flashes = flashes;
    this.#refusals = imageRefusals[profile.dialect];
    this.#success = profile.dialect === 'mynewt' ? { rc: 0 } : {};
    this.handlers = {
      ...new ImageState(profile, flashes).handlers,
      1: { write: (request) => this.#takeChunk(request) },
      5: { write: (request) => this.#erase(request) },
    };
  }

  #spareIsInUse({ swapType }: Flash): boolean {
    const family = bootFamilies[this.#profile.bootMode];
    if (family === 'in-place' || swapType === 'revert') return true;
    return swapType !== 'none' && family !== 'by-version' && !this.#profile.erasesPending;
  }

  #erase(request: Request): void {
    const isMynewt = this.#profile.dialect === 'mynewt';
    const named = isMynewt ? undefined : argumentsOf(request, eraseArguments).slot;
    const slot = named ?? 1 - this.#flashes[0].activeSlot;
    const flash = this.#flashes[slot >> 1];
    if (flash && (slot % 2 === flash.activeSlot || (this.#spareIsInUse(flash) && listSlot(flash.spare)))) {
      throw this.#refusals.slotInUse;
    }
    this.#upload = undefined;
    if (!flash) throw this.#refusals.flashOpenFailed;
    if (isBlank(flash.spare) && !isMynewt) throw this.#refusals.alreadyBlank;
    erase(flash.spare);
    request.respond(this.#success, this.#profile.eraseMs);
  }

  #takeChunk(request: Request): void {
    const chunk = argumentsOf(request, uploadArguments);
    const open = this.#upload;
    // Any refusal below ends the open upload.
    this.#upload = undefined;
    if (chunk.off === undefined) throw this.#refusals.noOffset;
    if (chunk.off === 0) {
      this.#takeFirstChunk(request, chunk, open);
    } else if (open?.offset === chunk.off) {
      if (open.offset + chunk.data.length > open.size) throw this.#refusals.overrun;
      request.respond(this.#write(open, chunk.data));
    } else {
      this.#upload = open;
      request.respond({ ...this.#success, off: open?.offset ?? 0 });
    }
  }

  #takeFirstChunk(request: Request, chunk: z.infer<typeof uploadArguments>, open?: OpenUpload): void {
    const { data, len, sha } = chunk;
    const refusals = this.#refusals;
    if (data.length < headerOffsets.end) throw refusals.shortHeader;
    if (len === undefined) throw refusals.noLength;
    if (!startsWithImageMagic(data)) throw refusals.badMagic;
    if (sha.length > SHA_BYTES) throw refusals.badHash;
    if (open && sha.length > 0 && sameBytes(sha, open.sha)) {
      this.#upload = open;
      request.respond({ ...this.#success, off: open.offset });
      return;
    }
    // A build with one image takes any number.
    const flash = this.#flashes[this.#flashes.length > 1 ? chunk.image : 0];
    if (!flash || this.#spareIsInUse(flash)) throw refusals.noFreeSlot;
    const slot = flash.spare;
    if (len > slot.length) throw refusals.tooLarge;
    if (chunk.upgrade && compareReleases(data, flash.running) <= 0) throw refusals.notNewer;
    if (data.length > slot.length) throw refusals.writeFailed;
    const upload = { slot, size: len, offset: 0, sha };
    if (this.#profile.imageCheck && flashMatches(upload)) {
      request.respond({ off: len, match: true });
      return;
    }
    const eraseMs = isBlank(slot) ? 0 : this.#profile.eraseMs;
    erase(slot, len);
    request.respond(this.#write(upload, data), eraseMs);
  }

  #write(upload: OpenUpload, data: Uint8Array): ReplyMap {
    writeChunk(upload, data, this.#profile.writeAlignment);
    const isDone = upload.offset === upload.size;
    // A finished upload is forgotten.
    this.#upload = isDone ? undefined : upload;
    const match = isDone && this.#profile.imageCheck ? flashMatches(upload) : undefined;
    return { ...this.#success, off: upload.offset, match };
  }
}
