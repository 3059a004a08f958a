import { toHex } from '../bytes.js';
import { MeshDfuError } from '../errors.js';
import type { MeshEntry } from './archive-json.js';
import { readArchivedMetadata } from './archived-metadata.js';
import type { Composition } from './composition.js';
import { type Claim, describeContradictions, imageClaims } from './contradictions.js';
import type { Finding } from './finding.js';
import { decodeFwid, encodeFwid, nordicCompanyId } from './fwid.js';
import type { ImageFile } from './image-file.js';
import { firmwareLimits } from './limits.js';
import { decodeMetadata } from './mesh-metadata.js';
import { compareVersions, formatVersion, type Version } from './version.js';

/** What a distributor needs beside the image. */
export interface MeshIdentity {
  fwid: Uint8Array;
  /** A `derived` FWID is a guess between the 8- and the 10-byte form; the nodes know better. */
  fwidSource: 'given' | 'archive' | 'derived';
  /** The metadata to send. */
  metadata: Uint8Array;
  /** Present when the vendor-model bug was found. */
  correctedMetadata?: Uint8Array;
  composition?: Composition;
}

export interface MeshOptions {
  /** Overrides the archive's. */
  fwid?: Uint8Array;
  /** Overrides the archive's, and is sent as it is. May be empty. */
  metadata?: Uint8Array;
  /** Use the corrected metadata when the vendor-model bug is found. */
  fixMetadata?: boolean;
  /** A position, from 0, when the archive describes several compositions. */
  composition?: number;
}

export interface MeshResolution {
  mesh: MeshIdentity | null;
  /** What the archive's mesh file states. */
  claims: Claim[];
  findings: Finding[];
}

const without = (finding: Finding): MeshResolution => ({ mesh: null, claims: [], findings: [finding] });

function checkGivenSizes({ fwid, metadata }: MeshOptions): void {
  const check = (flag: string, bytes: Uint8Array | undefined, least: number, most: number): void => {
    if (!bytes || (bytes.length >= least && bytes.length <= most)) return;
    const message = `The value of --${flag} has ${bytes.length} bytes.`;
    throw new MeshDfuError('input', `bad-${flag}`, message, `Give ${least} to ${most} bytes, in hex.`);
  };
  check('fwid', fwid, 1, firmwareLimits.fwidSize);
  check('metadata', metadata, 0, firmwareLimits.metadataSize);
}

function describeCompositions(entries: MeshEntry[]): string {
  const describe = ({ composition_data: data }: MeshEntry, position: number): string => {
    const models = data?.elements.flatMap((element) => [...element.sig_models, ...element.vendor_models]);
    return data
      ? `${position} (product ${data.pid}, elements ${data.elements.length}, models ${models?.length})`
      : `${position}`;
  };
  return entries.map(describe).join(', ');
}

function missingMetadataFinding(fwidGiven: boolean): Finding {
  return {
    code: 'no-mesh-metadata',
    severity: fwidGiven ? 'error' : 'info',
    message:
      'There is no mesh metadata for this image, and it cannot be guessed: a wrong composition hash makes nodes ' +
      'leave the network. To push it to a mesh, build with CONFIG_BT_MESH_DFU_METADATA_ON_BUILD=y and use ' +
      'dfu_application.zip, or give --metadata.',
  };
}

function chooseFwid(
  version: Version,
  entry?: MeshEntry,
  given?: Uint8Array,
): Pick<MeshIdentity, 'fwid' | 'fwidSource'> {
  if (given) return { fwid: given, fwidSource: 'given' };
  if (entry?.firmware_id) return { fwid: entry.firmware_id, fwidSource: 'archive' };
  const companyId = entry?.composition_hash?.beforeSdk3
    ? undefined
    : (entry?.composition_data?.cid ?? nordicCompanyId);
  return { fwid: encodeFwid(version, companyId), fwidSource: 'derived' };
}

function fwidFindings({ fwid, fwidSource }: MeshIdentity, version: Version): Finding[] {
  if (fwidSource === 'derived') {
    const message = `The FWID ${toHex(fwid)} is derived from the version. Give --fwid if the firmware reports another.`;
    return [{ code: 'fwid-derived', severity: 'info', message }];
  }
  const named = decodeFwid(fwid)?.version;
  if (!named || compareVersions(named, version) === 0) return [];
  // Only a warning, because a product may put any bytes in its FWID.
  const message =
    `The FWID reads as version ${formatVersion(named)}, but the image is ${formatVersion(version)}. A node counts ` +
    'as updated only if it then reports this FWID; give --fwid if the firmware reports another.';
  return [{ code: 'fwid-mismatch', severity: 'warning', message }];
}

/** Nordic's default for CONFIG_BT_MESH_DFU_METADATA_MAXLEN. */
const usualMetadataLimit = 32;

function metadataFindings(metadata: Uint8Array, file: ImageFile, given: boolean): Finding[] {
  const findings: Finding[] = [];
  const warn = (code: string, message: string): void =>
    void findings.push({ code, severity: 'warning', message });
  const decoded = decodeMetadata(metadata);
  const mismatch = given && decoded && describeContradictions(imageClaims('--metadata', decoded, file));
  if (mismatch) warn('metadata-mismatch', `The metadata may be that of another build: ${mismatch}.`);
  if (!decoded) {
    warn(
      'metadata-unknown-form',
      "The metadata is not in Nordic's form, so Nordic's sample targets reject it. Check --metadata.",
    );
  }
  if (metadata.length > usualMetadataLimit) {
    warn(
      'metadata-long',
      `The metadata has ${metadata.length} bytes; above ${usualMetadataLimit}, the distributor and the nodes need ` +
        'a raised CONFIG_BT_MESH_DFU_METADATA_MAXLEN.',
    );
  }
  return findings;
}

/** Settles the FWID and metadata from the user's values and the archive's `entries` for this image. */
export function resolveMesh(file: ImageFile, entries: MeshEntry[], options: MeshOptions): MeshResolution {
  checkGivenSizes(options);
  const entry = entries[options.composition ?? 0];
  if (!options.metadata && options.composition !== undefined && !entry) {
    const hint =
      entries.length > 0
        ? `Give --composition one of: ${describeCompositions(entries)}.`
        : 'Leave out --composition.';
    throw new MeshDfuError(
      'input',
      'composition-not-found',
      `There is no composition ${options.composition}.`,
      hint,
    );
  }
  if (!options.metadata && options.composition === undefined && entries.length > 1) {
    const message = `The archive describes several compositions. Choose the nodes' with --composition: ${describeCompositions(entries)}.`;
    return without({ code: 'several-compositions', severity: 'error', message });
  }

  const source = options.metadata
    ? { metadata: options.metadata, claims: [], findings: [] }
    : entry && readArchivedMetadata(entry, file, options.fixMetadata ?? false);
  if (!source) return without(missingMetadataFinding(options.fwid !== undefined));
  const { claims, findings, ...described } = source;
  const mesh = { ...chooseFwid(file.image.version, entry, options.fwid), ...described };
  return {
    mesh,
    claims,
    findings: [
      ...findings,
      ...metadataFindings(mesh.metadata, file, options.metadata !== undefined),
      ...fwidFindings(mesh, file.image.version),
    ],
  };
}
