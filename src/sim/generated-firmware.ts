import { createHash } from 'node:crypto';
import { strToU8, zipSync } from 'fflate';
import { asBuffer, toHex } from '../bytes.js';
import { MeshDfuError } from '../errors.js';
import { type Composition, compositionHash } from '../firmware/composition.js';
import { encodeFwid, nordicCompanyId } from '../firmware/fwid.js';
import { headerOffsets, imageMagic, tlvAreaMagic, tlvHeadSize, tlvTypes } from '../firmware/image.js';
import { coreTypes, encodeMetadata } from '../firmware/mesh-metadata.js';
import { encodeVersion, formatVersion, parseVersion, type Version } from '../firmware/version.js';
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

function meshJson(version: Version, size: number, composition: Composition): object {
  const { elements, ...identity } = composition;
  const hash = compositionHash(composition);
  const coreType = coreTypes.application;
  const metadata = { version, size, coreType, compositionHash: hash, elementCount: elements.length };
  const { build, ...release } = version;
  return {
    sign_version: { ...release, build_number: build },
    binary_size: size,
    core_type: coreType,
    composition_data: {
      ...identity,
      elements: elements.map(({ location, sigModels, vendorModels }) => ({
        location,
        sig_models: sigModels,
        vendor_models: vendorModels.map(({ companyId, modelId }) => modelId * 0x1_0000 + companyId),
      })),
    },
    composition_hash: hash,
    encoded_metadata: toHex(encodeMetadata({ ...metadata, userData: new Uint8Array() })),
    firmware_id: toHex(encodeFwid(version, composition.cid)),
  };
}

/** A dfu_application.zip as nRF Connect SDK 3.1 lays it out, around `generateImage(recipe)`. */
export function generateArchive(recipe: ArchiveRecipe): Uint8Array {
  const { size, composition = sampleTargetComposition } = recipe;
  const version = versionOf(recipe);
  const file = 'generated.signed.bin';
  const listing = {
    type: 'application',
    image_index: '0',
    version_MCUBOOT: formatVersion(version),
    size,
    file,
  };
  const json = (value: object): Uint8Array => strToU8(JSON.stringify(value, null, 4));
  return zipSync(
    {
      [file]: generateImage(recipe),
      'manifest.json': json({ 'format-version': 1, name: 'generated', files: [listing] }),
      'ble_mesh_metadata.json': json(meshJson(version, size, composition)),
    },
    // A fixed time keeps the archive the same for the same recipe.
    { level: 0, mtime: new Date(2025, 0, 1) },
  );
}
