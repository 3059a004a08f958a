import { toHex } from '../bytes.js';
import { formatCompositionHash } from './composition.js';
import type { Finding, Firmware, FirmwareImage, MeshIdentity } from './firmware.js';
import type { HashAlgorithm } from './image.js';
import { dependencies, flagNames, securityCounter } from './image-properties.js';
import type { ManufacturingImage } from './manufacturing-image.js';
import { decodeMetadata } from './mesh-metadata.js';
import type { FlashArea } from './meta-region.js';
import { type SignatureKind, signaturesOf } from './signatures.js';
import { readTrailer, type Trailer } from './trailer.js';
import type { ImageVerdict } from './verify.js';
import { formatVersion } from './version.js';

export interface ImageReport {
  name: string;
  version: string;
  /** Up to the last TLV: what is sent. */
  size: number;
  hash: string;
  verdict: ImageVerdict;
  hashAlgorithm: HashAlgorithm;
  imageIndex: number;
  chosen: boolean;
  board?: string;
  soc?: string;
  signatures: { kind: SignatureKind; keyHash?: string }[];
  flags: string[];
  loadAddress: number;
  securityCounter?: number;
  dependencies: { image: number; minVersion: string }[];
  trailer?: Trailer;
}

export interface MeshReport {
  fwid: string;
  metadata: string;
  fwidSource: MeshIdentity['fwidSource'];
  correctedMetadata?: string;
  compositionHash?: string;
  elementCount?: number;
}

export interface ManufacturingReport {
  name: string;
  verdict: ImageVerdict;
  hash: string;
  version?: string;
  bsp?: string;
  flashAreas: FlashArea[];
  parts: { name: string; offset: number; size: number }[];
}

/** A firmware as plain JSON. */
export interface FirmwareReport extends Pick<Firmware, 'artifact' | 'build'> {
  manufacturing?: ManufacturingReport;
  images: ImageReport[];
  mesh: MeshReport | null;
  findings: Finding[];
}

function reportImage(
  { name, image, tail, verdict, imageIndex, board, soc }: FirmwareImage,
  chosen: boolean,
): ImageReport {
  return {
    name,
    version: formatVersion(image.version),
    size: image.bytes.length,
    hash: toHex(image.hash),
    verdict,
    hashAlgorithm: image.hashAlgorithm,
    imageIndex,
    chosen,
    board,
    soc,
    signatures: signaturesOf(image).map(({ kind, keyHash }) => ({
      kind,
      keyHash: keyHash && toHex(keyHash),
    })),
    flags: flagNames(image),
    loadAddress: image.loadAddress,
    securityCounter: securityCounter(image),
    dependencies: dependencies(image).map((needed) => ({
      ...needed,
      minVersion: formatVersion(needed.minVersion),
    })),
    trailer: readTrailer(tail),
  };
}

function reportMesh({ fwid, fwidSource, metadata, correctedMetadata }: MeshIdentity): MeshReport {
  const { compositionHash, elementCount } = decodeMetadata(metadata) ?? {};
  return {
    fwid: toHex(fwid),
    metadata: toHex(metadata),
    fwidSource,
    correctedMetadata: correctedMetadata && toHex(correctedMetadata),
    compositionHash: compositionHash === undefined ? undefined : formatCompositionHash(compositionHash),
    elementCount,
  };
}

function reportManufacturing(image: ManufacturingImage): ManufacturingReport {
  const { name, verdict, hash, version, bsp, flashAreas, parts } = image;
  const placed = parts.map((part) => ({ name: part.name, offset: part.offset, size: part.bytes.length }));
  return { name, verdict, hash: toHex(hash), version, bsp, flashAreas, parts: placed };
}

export function reportFirmware({
  images,
  chosen,
  mesh,
  findings,
  artifact,
  build,
  manufacturing,
}: Firmware): FirmwareReport {
  return {
    images: images.map((image) => reportImage(image, image === chosen)),
    mesh: mesh && reportMesh(mesh),
    findings,
    artifact,
    build,
    manufacturing: manufacturing && reportManufacturing(manufacturing),
  };
}
