// Writes dfu_application.zip as nRF Connect SDK 3.1 lays it out.
import { zipSync } from 'fflate';
import { toHex } from '../bytes.js';
import { manifestName, meshJsonName } from './archive-json.js';
import { type Composition, compositionHash } from './composition.js';
import { encodeFwid } from './fwid.js';
import type { McubootImage } from './image.js';
import { coreTypes, encodeMetadata } from './mesh-metadata.js';
import { formatVersion } from './version.js';

export type Listing = { file: string } & Record<string, unknown>;

export interface ArchiveContent {
  name: string;
  files: { listing: Listing; bytes: Uint8Array }[];
  /** The entries of ble_mesh_metadata.json, which is left out without any. */
  meshEntries: object[];
}

/** An image's entry in the manifest. The SDK writes the index as text. */
export function listingFor(file: string, image: McubootImage, imageIndex: number): Listing {
  return {
    type: 'application',
    image_index: String(imageIndex),
    version_MCUBOOT: formatVersion(image.version),
    size: image.bytes.length,
    file,
  };
}

function imageFields({ version, bytes }: McubootImage): object {
  const { build, ...release } = version;
  return { sign_version: { ...release, build_number: build }, binary_size: bytes.length };
}

export function meshEntryFromMetadata(image: McubootImage, metadata: Uint8Array, fwid?: Uint8Array): object {
  return { ...imageFields(image), encoded_metadata: toHex(metadata), firmware_id: fwid && toHex(fwid) };
}

export function meshEntryFromComposition(
  image: McubootImage,
  composition: Composition,
  fwid?: Uint8Array,
): object {
  const { version, bytes } = image;
  const { elements, ...identity } = composition;
  const hash = compositionHash(composition);
  const coreType = coreTypes.application;
  const metadata = {
    version,
    size: bytes.length,
    coreType,
    compositionHash: hash,
    elementCount: elements.length,
  };
  return {
    ...imageFields(image),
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
    firmware_id: toHex(fwid ?? encodeFwid(version, composition.cid)),
  };
}

export function writeArchive({ name, files, meshEntries }: ArchiveContent): Uint8Array {
  const json = (value: unknown): Uint8Array => Buffer.from(JSON.stringify(value, null, 4));
  return zipSync(
    {
      ...Object.fromEntries(files.map(({ listing, bytes }) => [listing.file, bytes])),
      [manifestName]: json({ 'format-version': 1, name, files: files.map(({ listing }) => listing) }),
      ...(meshEntries.length > 0 && {
        [meshJsonName]: json(meshEntries.length > 1 ? meshEntries : meshEntries[0]),
      }),
    },
    // A fixed time keeps the archive the same for the same content.
    { level: 0, mtime: new Date(2025, 0, 1) },
  );
}
