import { asBuffer } from '../../bytes.js';

export const IMAGE_HEADER_BYTES = 32;

const HEADER_MAGIC = 0x96f3b83d;
const NON_BOOTABLE = 0x10;
const tlvArea = { protected: 0x6908, plain: 0x6907 };
/** Length by TLV type. */
export const hashLengths = new Map([
  [0x10, 32],
  [0x11, 48],
  [0x12, 64],
]);

export interface SlotListing {
  version: string;
  hash: Uint8Array;
  bootable: boolean;
}

export function startsWithHeader(bytes: Uint8Array): boolean {
  return asBuffer(bytes).readUInt32LE(0) === HEADER_MAGIC;
}

/** Major, minor and revision as one number that orders them. */
export function versionRank(header: Uint8Array): number {
  const bytes = asBuffer(header);
  return bytes.readUInt16BE(20) * 0x10000 + bytes.readUInt16LE(22);
}

function findHash(flash: Buffer): Uint8Array | undefined {
  const word = (at: number): number => (at + 2 <= flash.length ? flash.readUInt16LE(at) : 0xffff);
  let at = word(8) + flash.readUInt32LE(12);
  if (word(at) === tlvArea.protected) at += word(at + 2);
  if (word(at) !== tlvArea.plain) return undefined;
  const end = at + word(at + 2);
  for (at += 4; at + 4 <= end; at += 4 + word(at + 2)) {
    const length = word(at + 2);
    if (hashLengths.get(word(at)) === length) return flash.subarray(at + 4, at + 4 + length);
  }
  return undefined;
}

/**
 * What the image list says of a slot. This is no image parser: like Zephyr it reads up to the hash and
 * checks nothing, so it lists a corrupt image, and one whose signature has yet to arrive.
 */
export function listSlot(slot: Uint8Array): SlotListing | undefined {
  const flash = asBuffer(slot);
  const hash = startsWithHeader(flash) ? findHash(flash) : undefined;
  if (!hash) return undefined;
  const build = flash.readUInt32LE(24);
  const version = `${flash[20]}.${flash[21]}.${flash.readUInt16LE(22)}${build ? `.${build}` : ''}`;
  return { version, hash, bootable: (flash.readUInt32LE(16) & NON_BOOTABLE) === 0 };
}
