import { asBuffer } from '../../bytes.js';
import {
  headerOffsets,
  imageFlags,
  startsWithImageMagic,
  tlvAreaMagic,
  tlvHeadSize,
  tlvTypes,
} from '../../firmware/image.js';
import { compareVersions, decodeVersion, formatVersion, type Version } from '../../firmware/version.js';

/** Length by TLV type. */
export const hashLengths = new Map<number, number>([
  [tlvTypes.sha256, 32],
  [tlvTypes.sha384, 48],
  [tlvTypes.sha512, 64],
]);

export interface SlotListing {
  version: string;
  hash: Uint8Array;
  bootable: boolean;
}

function versionIn(header: Uint8Array): Version {
  return decodeVersion(header.subarray(headerOffsets.version, headerOffsets.end));
}

/** Compares the versions in two headers. The build number does not count. */
export function compareReleases(left: Uint8Array, right: Uint8Array): number {
  return compareVersions({ ...versionIn(left), build: 0 }, { ...versionIn(right), build: 0 });
}

function findHash(flash: Buffer): Uint8Array | undefined {
  const word = (at: number): number => (at + 2 <= flash.length ? flash.readUInt16LE(at) : 0xffff);
  let at = word(headerOffsets.headerSize) + flash.readUInt32LE(headerOffsets.bodySize);
  if (word(at) === tlvAreaMagic.protected) at += word(at + 2);
  if (word(at) !== tlvAreaMagic.ordinary) return undefined;
  const end = at + word(at + 2);
  for (at += tlvHeadSize; at + tlvHeadSize <= end; at += tlvHeadSize + word(at + 2)) {
    const length = word(at + 2);
    if (hashLengths.get(word(at)) === length) return flash.subarray(at + tlvHeadSize).subarray(0, length);
  }
  return undefined;
}

/**
 * What the image list says of a slot. Unlike `parseImage`, Zephyr reads up to the hash and checks
 * nothing, so it lists an image whose signature has yet to arrive.
 */
export function listSlot(slot: Uint8Array): SlotListing | undefined {
  const flash = asBuffer(slot);
  const hash = startsWithImageMagic(flash) ? findHash(flash) : undefined;
  if (!hash) return undefined;
  const bootable = (flash.readUInt32LE(headerOffsets.flags) & imageFlags['not-bootable']) === 0;
  const version = formatVersion(versionIn(flash)).replace(/\+0$/, '').replace('+', '.');
  return { version, hash, bootable };
}
