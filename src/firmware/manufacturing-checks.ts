import { createHash } from 'node:crypto';
import { sameBytes, toHex } from '../bytes.js';
import type { Finding } from './finding.js';
import { publishedKeyFindings } from './image-findings.js';
import { type FlashArea, type MetaRegion, metaHashSize } from './meta-region.js';
import { type ManufacturingManifest, mismatchFindings } from './mynewt-manifest.js';
import { namesKey } from './signatures.js';
import type { SigningKey } from './signing-key.js';
import { type ImageVerdict, signsDigest, type Verification } from './verify.js';

export interface ManufacturingCheck extends Verification {
  /** The stored hash, or the file's own where none is stored. */
  hash: Uint8Array;
  findings: Finding[];
}

const hashOf = (bytes: Uint8Array): Uint8Array => createHash('sha256').update(bytes).digest();

/** The hash covers the whole file, with zeros in its own place. */
function hashes(bytes: Uint8Array, at: number | undefined): { stored: Uint8Array; actual: Uint8Array } {
  if (at === undefined) return { stored: hashOf(bytes), actual: hashOf(bytes) };
  const end = at + metaHashSize;
  return { stored: bytes.subarray(at, end), actual: hashOf(Buffer.from(bytes).fill(0, at, end)) };
}

function flashMapMismatches(
  { flash_map: listed, meta }: ManufacturingManifest,
  stored: FlashArea[],
): string[] {
  const place = (areas: FlashArea[], id: number): string =>
    areas
      .filter((area) => area.id === id)
      .map(({ device, offset, size }) => `${size} bytes at 0x${offset.toString(16)} of device ${device}`)
      .join(' and ') || 'absent';
  const ids = listed.map(({ id }) => id);
  const repeated = ids.find((id, position) => ids.indexOf(id) < position);
  if (repeated !== undefined) return [`it lists flash area ${repeated} twice`];
  if (!meta?.flash_map_present) return stored.length > 0 ? ['it denies the flash map that the file has'] : [];
  return [...new Set([...ids, ...stored.map(({ id }) => id)])]
    .filter((id) => place(listed, id) !== place(stored, id))
    .map((id) => `flash area ${id} is ${place(listed, id)} there, but ${place(stored, id)} in the file`);
}

function furtherRegionMismatches(
  { flash_map: areas, meta }: ManufacturingManifest,
  stored: number[],
): string[] {
  const listed = (meta?.mmrs ?? []).map(({ area }) => areas.find(({ name }) => name === area)?.id ?? area);
  const [there, here] = [listed, stored].map((ids) => ids.toSorted().join(', ') || 'none');
  return there === here
    ? []
    : [`the areas with a further meta region are ${there} there, but ${here} in the file`];
}

export function areaStartingAt(manifest: ManufacturingManifest, offset: number): FlashArea | undefined {
  return manifest.flash_map.find((area) => area.device === (manifest.device ?? 0) && area.offset === offset);
}

function manifestMismatches(
  manifest: ManufacturingManifest,
  hash: Uint8Array,
  region?: MetaRegion,
): string[] {
  const stated = manifest.mfg_hash;
  return [
    ...(sameBytes(stated, hash) ? [] : [`its mfg_hash is ${toHex(stated)}, not ${toHex(hash)}`]),
    ...flashMapMismatches(manifest, region?.flashAreas ?? []),
    ...furtherRegionMismatches(manifest, region?.furtherRegions ?? []),
    ...manifest.targets
      .filter(({ offset }) => !areaStartingAt(manifest, offset))
      .map(({ name }) => `its target ${name} starts no flash area`),
  ];
}

function signatureVerdict(
  hash: Uint8Array,
  manifest?: ManufacturingManifest,
  key?: SigningKey,
): ImageVerdict {
  const signatures = manifest?.signatures ?? [];
  if (signatures.length === 0) return 'unsigned';
  if (!key) return 'signed';
  const byThisKey = signatures.filter((signature) => namesKey(signature.key, hashOf(key.der)));
  if (byThisKey.length === 0) return 'wrong-key';
  return byThisKey.some(({ sig }) => signsDigest(key, 'sha256', hash, sig)) ? 'valid' : 'bad-signature';
}

const failures: Partial<Record<ImageVerdict, string>> = {
  'bad-hash': 'does not match the hash in its meta region. Build or fetch it again.',
  'bad-signature': 'has a wrong signature by this key in its manifest. Sign it again.',
  'wrong-key': 'was signed with another key. Check --key.',
  unsigned: 'has no manifest with a signature to check against --key. Sign it, or leave out --key.',
};

/** Checks the hash, then the manifest, then the manifest's signatures; the first to fail gives the verdict. */
export function checkManufacturingImage(
  { name, bytes }: { name: string; bytes: Uint8Array },
  region?: MetaRegion,
  manifest?: ManufacturingManifest,
  key?: SigningKey,
): ManufacturingCheck {
  const { stored: hash, actual } = hashes(bytes, region?.hashOffset);
  const intact = sameBytes(hash, actual);
  const findings = mismatchFindings(name, manifest ? manifestMismatches(manifest, hash, region) : []);
  if (intact && findings.length > 0) return { hash, verdict: 'manifest-mismatch', passed: false, findings };

  const verdict = intact ? signatureVerdict(hash, manifest, key) : 'bad-hash';
  const failure = verdict === 'unsigned' && !key ? undefined : failures[verdict];
  if (failure) findings.unshift({ code: verdict, severity: 'error', message: `${name} ${failure}` });
  findings.push(...publishedKeyFindings(name, manifest?.signatures?.map((signature) => signature.key) ?? []));
  if (!manifest) {
    const message = `${name} was read without a manifest, which holds its names and signatures. Give it with --manifest.`;
    findings.push({ code: 'no-manifest', severity: 'warning', message });
  }
  return { hash, verdict, passed: !failure, findings };
}
