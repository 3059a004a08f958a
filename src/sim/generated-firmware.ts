import { createHash } from 'node:crypto';
import { asBuffer } from '../bytes.js';
import { MeshDfuError } from '../errors.js';
import { listingFor, meshEntryFromComposition, writeArchive } from '../firmware/archive-writer.js';
import type { Composition } from '../firmware/composition.js';
import { nordicCompanyId } from '../firmware/fwid.js';
import {
  headerOffsets,
  imageMagic,
  parseImage,
  tlvAreaMagic,
  tlvHeadSize,
  tlvTypes,
} from '../firmware/image.js';
import { encodeVersion, parseVersion, type Version } from '../firmware/version.js';
import { seededRandom } from './random.js';

export interface ImageRecipe {
  version: Version | string;
  /** Of the whole image, in bytes. */
  size: number;
  seed?: number;
}

export interface ArchiveRecipe extends ImageRecipe {
  composition?: Composition;
}

/** That of Nordic's target sample. Its hash is 0x7e567089. */
export const sampleTargetComposition: Composition = {
  cid: nordicCompanyId,
  pid: 0,
  vid: 0,
  crpl: 10,
  features: 3,
  elements: [{ location: 1, sigModels: [0x0000, 0x0002, 0x1400, 0x1402], vendorModels: [] }],
};

const sha256Size = 32;
const tlvAreaSize = 2 * tlvHeadSize + sha256Size;
const smallestSize = headerOffsets.end + tlvAreaSize;

const versionOf = ({ version }: ImageRecipe): Version =>
  typeof version === 'string' ? parseVersion(version) : version;

/** A hash-only MCUboot image whose body is seeded filler: good for a simulator, never for a device. */
export function generateImage(recipe: ImageRecipe): Uint8Array {
  const { size, seed = 1 } = recipe;
  if (!Number.isInteger(size) || size < smallestSize) {
    const hint = `Ask for ${smallestSize} bytes or more.`;
    throw new MeshDfuError('input', 'bad-image-size', `An image cannot have ${size} bytes.`, hint);
  }
  const bytes = new Uint8Array(size);
  const image = asBuffer(bytes);
  const bodyEnd = size - tlvAreaSize;
  image.writeUInt32LE(imageMagic, 0);
  image.writeUInt16LE(headerOffsets.end, headerOffsets.headerSize);
  image.writeUInt32LE(bodyEnd - headerOffsets.end, headerOffsets.bodySize);
  image.set(encodeVersion(versionOf(recipe)), headerOffsets.version);
  const random = seededRandom(seed);
  for (let offset: number = headerOffsets.end; offset < bodyEnd; offset++) image[offset] = random() * 256;

  let offset = bodyEnd;
  for (const word of [tlvAreaMagic.ordinary, tlvAreaSize, tlvTypes.sha256, sha256Size]) {
    offset = image.writeUInt16LE(word, offset);
  }
  image.set(createHash('sha256').update(image.subarray(0, bodyEnd)).digest(), offset);
  return bytes;
}

/** A dfu_application.zip as nRF Connect SDK 3.1 lays it out, around `generateImage(recipe)`. */
export function generateArchive(recipe: ArchiveRecipe): Uint8Array {
  const file = 'generated.signed.bin';
  const image = parseImage(generateImage(recipe));
  return writeArchive({
    name: 'generated',
    files: [{ listing: listingFor(file, image, 0), bytes: image.bytes }],
    meshEntries: [meshEntryFromComposition(image, recipe.composition ?? sampleTargetComposition)],
  });
}
