// The manifest.json that newt writes beside an image, and the one beside a manufacturing image.
import { z } from 'zod';
import { sameBytes, toHex } from '../bytes.js';
import { MeshDfuError } from '../errors.js';
import { decodeJson, formatLimit } from '../text-file.js';
import type { Finding } from './finding.js';
import type { McubootImage } from './image.js';
import { hexBytes, listUpTo, optional, text, u8, u32, validator } from './json-fields.js';
import { firmwareLimits } from './limits.js';
import type { SigningKey } from './signing-key.js';
import { type Verification, verifyImage } from './verify.js';
import { compareVersions, formatVersion, tryParseVersion, type Version } from './version.js';

export interface ManifestInput {
  /** For messages. */
  name: string;
  bytes: Uint8Array;
}

export interface MynewtBuild {
  /** The manifest's file name. */
  manifest: string;
  target?: string;
  time?: string;
}

const sha256 = hexBytes(32, 32);
const blankAsAbsent = (value: unknown): unknown => (value === '' ? undefined : value);
const listOf = <T>(item: z.ZodType<T>): z.ZodType<T[]> =>
  z.preprocess((value) => value ?? [], listUpTo(firmwareLimits.flashAreas, z.array(item)));

const imageManifest = z.object({
  name: optional(text),
  build_time: optional(text),
  build_version: text
    .transform(tryParseVersion)
    .pipe(z.custom<Version>(Boolean, 'expected a version such as 1.2.3.4')),
  id: sha256,
  image_hash: sha256,
  image: optional(text),
  loader: optional(text),
  loader_hash: z.preprocess(blankAsAbsent, optional(sha256)).optional(),
});

const manufacturingManifest = z.object({
  format: u8.refine((format) => format === 2, 'only format 2 is known'),
  name: optional(text),
  version: optional(text),
  bsp: optional(text),
  bin_path: optional(text),
  mfg_hash: sha256,
  device: optional(u8),
  erase_val: optional(u8),
  flash_map: listOf(z.object({ name: text, id: u8, device: u8, offset: u32, size: u32 })),
  targets: listOf(z.object({ name: text, offset: u32, size: optional(u32), image_path: optional(text) })),
  raws: listOf(z.object({ filename: text, offset: u32, size: u32 })).optional(),
  meta: optional(
    z.object({
      end_offset: u32,
      flash_map_present: optional(z.boolean()),
      mmrs: listOf(z.object({ area: text })).optional(),
    }),
  ),
  signatures: listOf(z.object({ key: hexBytes(4, 32), sig: hexBytes(1, 512) })).optional(),
});

export type ImageManifest = z.infer<typeof imageManifest>;
export type ManufacturingManifest = z.infer<typeof manufacturingManifest>;

export function parseMynewtManifest({ name, bytes }: ManifestInput): ImageManifest | ManufacturingManifest {
  const hint = 'Give --manifest the manifest.json that newt wrote for this file, or add --no-manifest.';
  if (bytes.length > firmwareLimits.mynewtManifestSize) {
    const message = `${name} is larger than ${formatLimit(firmwareLimits.mynewtManifestSize)}.`;
    throw new MeshDfuError('input', 'file-too-large', message, hint);
  }
  const value = decodeJson(bytes, name, hint);
  const validated = validator('manifest-malformed');
  return typeof value === 'object' && value !== null && ('mfg_hash' in value || 'flash_map' in value)
    ? validated(manufacturingManifest, value, name, hint)
    : validated(imageManifest, value, name, hint);
}

/** The manifest of a split build describes its loader too. */
function isLoader({ hash }: McubootImage, { loader_hash: loaderHash }: ImageManifest): boolean {
  return loaderHash !== undefined && sameBytes(hash, loaderHash);
}

/** Each way in which the manifest describes another image, in words. */
export function imageMismatches(image: McubootImage, manifest: ImageManifest): string[] {
  const mismatches: string[] = [];
  if (compareVersions(image.version, manifest.build_version) !== 0)
    mismatches.push(
      `its build_version is ${formatVersion(manifest.build_version)}, not ${formatVersion(image.version)}`,
    );
  if (isLoader(image, manifest)) return mismatches;
  const wrong = (['id', 'image_hash'] as const).find((field) => !sameBytes(manifest[field], image.hash));
  if (wrong) mismatches.push(`its ${wrong} is ${toHex(manifest[wrong])}, not ${toHex(image.hash)}`);
  return mismatches;
}

export function verifyAgainstManifest(
  image: McubootImage,
  manifest: ImageManifest,
  key?: SigningKey,
): Verification {
  // In a split build, the application's hash starts from the loader's.
  const loaderHash = isLoader(image, manifest) ? undefined : manifest.loader_hash;
  const alone = verifyImage(image, key);
  const verification =
    loaderHash && alone.verdict === 'bad-hash'
      ? verifyImage({ ...image, covered: Buffer.concat([loaderHash, image.covered]) }, key)
      : alone;
  const faulty = ['bad-hash', 'bad-signature', 'wrong-key'].includes(verification.verdict);
  if (faulty || imageMismatches(image, manifest).length === 0) return verification;
  return { verdict: 'manifest-mismatch', passed: false };
}

export function mismatchFindings(fileName: string, mismatches: string[]): Finding[] {
  if (mismatches.length === 0) return [];
  const message =
    `The manifest does not describe ${fileName}: ${mismatches.slice(0, 5).join('; ')}. ` +
    'Give --manifest the one from the same build, or add --no-manifest.';
  return [{ code: 'manifest-mismatch', severity: 'error', message }];
}
