import { toHex } from '../bytes.js';
import { MeshDfuError } from '../errors.js';
import { type MeshEntry, meshJsonName } from './archive-json.js';
import { type Composition, compositionHash, formatCompositionHash } from './composition.js';
import { type Claim, imageClaims } from './contradictions.js';
import type { Finding } from './finding.js';
import type { ImageFile } from './image-file.js';
import {
  coreTypes,
  decodeMetadata,
  encodeMetadata,
  largestMetadataImageSize,
  type MeshMetadata,
} from './mesh-metadata.js';
import { detectVendorModelOrder, readComposition } from './vendor-model-order.js';

/** What one entry of ble_mesh_metadata.json comes to. */
export interface ArchivedMetadata {
  metadata: Uint8Array;
  /** Present when the vendor-model bug was found. */
  correctedMetadata?: Uint8Array;
  composition?: Composition;
  claims: Claim[];
  findings: Finding[];
}

interface CompositionReading {
  composition: Composition;
  hash: number;
  /** The hash that the SDK's script gives, right or wrong. */
  scriptHash: number;
  /** Where the order of the vendor models cannot be told: the hash under the other order. */
  rivalHash?: number;
}

function readEntryComposition(
  entry: MeshEntry,
  statedHash: number | undefined,
): CompositionReading | undefined {
  const data = entry.composition_data;
  if (!data) return undefined;
  const [low, high] = [readComposition(data, 'company-low'), readComposition(data, 'company-high')];
  const [scriptHash, highHash] = [compositionHash(low), compositionHash(high)];
  const order = detectVendorModelOrder(data, entry.composition_hash?.beforeSdk3 ?? false);
  // An old archive whose hash has already been put right counts as old, whatever the other signs.
  if (order === 'company-high' || statedHash === highHash)
    return { composition: high, hash: highHash, scriptHash };
  const inDoubt = order === undefined && highHash !== scriptHash;
  return { composition: low, hash: scriptHash, scriptHash, rivalHash: inDoubt ? highHash : undefined };
}

function computeMetadata(entry: MeshEntry, { image }: ImageFile, reading?: CompositionReading): Uint8Array {
  if (!reading || image.bytes.length > largestMetadataImageSize) {
    const cause = reading ? 'the image is too large for it' : 'no composition_data to compute it from';
    const message = `${meshJsonName} has no encoded_metadata, and ${cause}.`;
    throw new MeshDfuError(
      'input',
      'archive-malformed',
      message,
      'Build the archive again, or give --metadata.',
    );
  }
  return encodeMetadata({
    version: image.version,
    size: image.bytes.length,
    coreType: entry.core_type ?? coreTypes.application,
    compositionHash: entry.composition_hash?.value ?? reading.hash,
    elementCount: reading.composition.elements.length,
    userData: new Uint8Array(),
  });
}

function compositionClaims(entry: MeshEntry, decoded: MeshMetadata, reading?: CompositionReading): Claim[] {
  const hashText = (hash?: number): string | undefined =>
    hash === undefined ? hash : formatCompositionHash(hash);
  const against = (
    source: string,
    subject: string,
    stated?: string | number,
    actual?: string | number,
  ): Claim[] =>
    stated === undefined || actual === undefined
      ? []
      : [{ source, subject, stated: String(stated), authority: 'encoded_metadata', actual: String(actual) }];
  const encodedHash = hashText(decoded.compositionHash);
  // The script's wrong hash has a finding of its own.
  const computed = reading?.scriptHash === decoded.compositionHash ? reading?.scriptHash : reading?.hash;
  return [
    ...against('core_type', 'core type', entry.core_type, decoded.coreType),
    ...against('composition_hash', 'composition hash', hashText(entry.composition_hash?.value), encodedHash),
    ...against('composition_data', 'composition hash', hashText(computed), encodedHash),
    ...against(
      'composition_data',
      'element count',
      reading?.composition.elements.length,
      decoded.elementCount,
    ),
  ];
}

function vendorModelFinding(
  wrongHash: number,
  rightHash: number,
  corrected: Uint8Array,
  fixed: boolean,
): Finding {
  const cause =
    `The composition hash ${formatCompositionHash(wrongHash)} has the vendor-model byte-order bug of ` +
    `nRF Connect SDK 2.6 to 3.0; a node computes ${formatCompositionHash(rightHash)}.`;
  return fixed
    ? {
        code: 'vendor-model-hash-fixed',
        severity: 'info',
        message: `${cause} The corrected metadata is used.`,
      }
    : {
        code: 'vendor-model-hash',
        severity: 'error',
        message: `${cause} Nodes would leave the network on apply. Add --fix-metadata to use ${toHex(corrected)}.`,
      };
}

function doubtFinding(alternative: Uint8Array): Finding {
  return {
    code: 'vendor-model-hash-unsure',
    severity: 'warning',
    message:
      'The vendor models do not show which SDK built this archive. If it was 3.0 or older, the composition hash ' +
      `is wrong and nodes would leave the network on apply: then give --metadata ${toHex(alternative)}.`,
  };
}

export function readArchivedMetadata(
  entry: MeshEntry,
  file: ImageFile,
  fixMetadata: boolean,
): ArchivedMetadata {
  const stored = entry.encoded_metadata;
  const statedHash = (stored && decodeMetadata(stored)?.compositionHash) ?? entry.composition_hash?.value;
  const reading = readEntryComposition(entry, statedHash);
  const metadata = stored ?? computeMetadata(entry, file, reading);
  const signed = entry.sign_version && { ...entry.sign_version, build: entry.sign_version.build_number };
  const claims = imageClaims(meshJsonName, { version: signed, size: entry.binary_size }, file);
  const result: ArchivedMetadata = { metadata, composition: reading?.composition, claims, findings: [] };
  const decoded = decodeMetadata(metadata);
  if (!decoded) return result;
  claims.push(
    ...imageClaims('encoded_metadata', decoded, file),
    ...compositionClaims(entry, decoded, reading),
  );

  const sentSize = file.image.bytes.length;
  if (file.tail.length > 0 && decoded.size === sentSize + file.tail.length) {
    const message = `The metadata counts the padding (${decoded.size} bytes); it is sent with the image's own size, ${sentSize}.`;
    result.findings.push({ code: 'metadata-size-adjusted', severity: 'info', message });
    decoded.size = sentSize;
    result.metadata = encodeMetadata(decoded);
  }

  if (!reading || decoded.compositionHash !== reading.scriptHash) return result;
  const withHash = (hash: number): Uint8Array => encodeMetadata({ ...decoded, compositionHash: hash });
  if (reading.rivalHash !== undefined) result.findings.push(doubtFinding(withHash(reading.rivalHash)));
  if (reading.hash !== reading.scriptHash) {
    result.correctedMetadata = withHash(reading.hash);
    result.findings.push(
      vendorModelFinding(reading.scriptHash, reading.hash, result.correctedMetadata, fixMetadata),
    );
    if (fixMetadata) result.metadata = result.correctedMetadata;
  }
  return result;
}
