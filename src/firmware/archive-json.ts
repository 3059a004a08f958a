// The two JSON files of dfu_application.zip, as every nRF Connect SDK version writes them.
import { z } from 'zod';
import { MeshDfuError } from '../errors.js';
import { decodeJson } from '../text-file.js';
import { firmwareLimits } from './limits.js';
import { largestMetadataImageSize } from './mesh-metadata.js';

export const manifestName = 'manifest.json';
export const meshJsonName = 'ble_mesh_metadata.json';

const numberFromText = (value: unknown): unknown =>
  typeof value === 'string' && /^\s*(\d+|0x[0-9a-f]+)\s*$/i.test(value) ? Number(value) : value;

const upTo = (most: number): z.ZodType<number> => z.preprocess(numberFromText, z.int().min(0).max(most));
const [u8, u16, u32] = [upTo(0xff), upTo(0xffff), upTo(0xffff_ffff)];

/** Null reads like a field that was left out. */
const optional = <T>(schema: z.ZodType<T>): z.ZodOptional<z.ZodType<T | undefined>> =>
  z.preprocess((value) => value ?? undefined, schema.optional()).optional();

const text = z.string().trim().max(1024);

const hexBytes = (least: number, most: number): z.ZodType<Uint8Array> =>
  text
    .regex(new RegExp(`^([0-9a-f]{2}){${least},${most}}$`, 'i'), `expected ${least} to ${most} bytes in hex`)
    .transform((hex) => new Uint8Array(Buffer.from(hex, 'hex')));

const manifestFile = z.object({
  file: text.min(1),
  size: optional(u32),
  board: optional(text),
  soc: optional(text),
  image_index: optional(u8),
  version_MCUBOOT: optional(text),
  'version_MCUBOOT+XIP': optional(text),
});
const manifest = z.object({ files: z.array(manifestFile).min(1).max(firmwareLimits.images) });

const compositionData = z.object({
  cid: u16,
  pid: u16,
  vid: u16,
  crpl: u16,
  features: u16,
  elements: z
    .array(
      z.object({ location: u16, sig_models: z.array(u16).max(0xff), vendor_models: z.array(u32).max(0xff) }),
    )
    .min(1)
    .max(0xff),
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
const meshEntries = z.array(meshEntry).min(1).max(firmwareLimits.compositions);

export type ManifestFile = z.infer<typeof manifestFile>;
export type CompositionData = z.infer<typeof compositionData>;
export type MeshEntry = z.infer<typeof meshEntry>;

function validated<T>(schema: z.ZodType<T>, value: unknown, name: string, hint: string): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const field = z.core.toDotPath(issue?.path ?? []) || 'the top level';
  throw new MeshDfuError(
    'input',
    'archive-malformed',
    `${name} is wrong at ${field}: ${issue?.message}.`,
    hint,
  );
}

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
  if (Array.isArray(value)) return validated(meshEntries, value, meshJsonName, hint);
  return [validated(meshEntry, value, meshJsonName, hint)];
}
