// The two JSON files of dfu_application.zip, as every nRF Connect SDK version writes them.
import { z } from 'zod';
import { MeshDfuError } from '../errors.js';
import { decodeJson } from '../text-file.js';
import { hexBytes, listUpTo, optional, text, u8, u16, u32, upTo, validator } from './json-fields.js';
import { firmwareLimits } from './limits.js';
import { largestMetadataImageSize } from './mesh-metadata.js';

export const manifestName = 'manifest.json';
export const meshJsonName = 'ble_mesh_metadata.json';

// Other fields are kept, so that an archive can be written again.
const manifestFile = z.looseObject({
  file: text.min(1),
  size: optional(u32),
  board: optional(text),
  soc: optional(text),
  image_index: optional(u8),
  version_MCUBOOT: optional(text),
  'version_MCUBOOT+XIP': optional(text),
});
const manifest = z.object({ files: listUpTo(firmwareLimits.images, z.array(manifestFile).min(1)) });

const element = z.object({
  location: u16,
  sig_models: listUpTo(0xff, z.array(u16)),
  vendor_models: listUpTo(0xff, z.array(u32)),
});

export const compositionData = z.object({
  cid: u16,
  pid: u16,
  vid: u16,
  crpl: u16,
  features: u16,
  elements: listUpTo(0xff, z.array(element).min(1)),
});

/** Up to SDK 2.9 the hash is written as "0x..." text, which dates an archive. */
const statedHash = z.preprocess(
  (value) =>
    value == null ? undefined : { value, beforeSdk3: typeof value === 'string' && /^\s*0x/i.test(value) },
  z.object({ value: u32, beforeSdk3: z.boolean() }).optional(),
);

const meshEntry = z.object({
  sign_version: optional(z.object({ major: u8, minor: u8, revision: u16, build_number: u32 })),
  binary_size: optional(upTo(largestMetadataImageSize)),
  core_type: optional(u8),
  composition_data: optional(compositionData),
  composition_hash: statedHash.optional(),
  encoded_metadata: optional(hexBytes(0, firmwareLimits.metadataSize)),
  firmware_id: optional(hexBytes(1, firmwareLimits.fwidSize)),
});
const meshEntries = listUpTo(firmwareLimits.compositions, z.array(meshEntry).min(1));

export type ManifestFile = z.infer<typeof manifestFile>;
export type CompositionData = z.infer<typeof compositionData>;
export type MeshEntry = z.infer<typeof meshEntry> & { asWritten: object };

const validated = validator('archive-malformed');

export function parseManifest(bytes: Uint8Array): ManifestFile[] {
  const hint = 'Use dfu_application.zip as the nRF Connect SDK built it.';
  const value = decodeJson(bytes, manifestName, hint);
  if (typeof value === 'object' && value !== null && 'manifest' in value && !('files' in value)) {
    const message = 'This is an nRF5 SDK package, for a bootloader other than MCUboot.';
    throw new MeshDfuError('input', 'archive-unsupported', message, hint);
  }
  return validated(manifest, value, manifestName, hint).files;
}

/** One entry for each composition that the firmware can have. */
export function parseMeshJson(bytes: Uint8Array): MeshEntry[] {
  const hint = 'Build the archive again, or give both --fwid and --metadata.';
  const value = decodeJson(bytes, meshJsonName, hint);
  const entries = Array.isArray(value)
    ? validated(meshEntries, value, meshJsonName, hint)
    : [validated(meshEntry, value, meshJsonName, hint)];
  const written = [value].flat() as object[];
  return entries.map((entry, position) => ({ ...entry, asWritten: written[position] ?? {} }));
}
