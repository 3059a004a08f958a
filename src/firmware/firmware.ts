import { basename } from 'node:path';
import { MeshDfuError } from '../errors.js';
import { formatLimit, readUserFile } from '../text-file.js';
import { type Archive, readArchive } from './archive.js';
import { type ManifestFile, type MeshEntry, manifestName } from './archive-json.js';
import { type ArtifactInfo, readArtifact } from './artifact.js';
import { type Claim, describeContradictions, imageClaims } from './contradictions.js';
import type { Finding } from './finding.js';
import { type ImageFile, parseImageFile } from './image-file.js';
import { imageFindings } from './image-findings.js';
import { firmwareLimits } from './limits.js';
import { type MeshIdentity, type MeshOptions, resolveMesh } from './mesh-identity.js';
import { parseSigningKey } from './signing-key.js';
import { startsLikeTar } from './tar.js';
import { type Verification, verifyImage } from './verify.js';
import { tryParseVersion } from './version.js';
import { startsLikeZip } from './zip.js';

export type { ArtifactInfo, Finding, MeshIdentity };

export interface FirmwareOptions extends MeshOptions {
  /** A public or private key in PEM, to check signatures against. */
  key?: string | Uint8Array;
  /** Chooses among several images, by file name or image index. */
  image?: string | number;
}

export interface FirmwareImage extends ImageFile, Verification {
  name: string;
  /** As the manifest gives it, or else the image's position there. 0 for every member of a group. */
  imageIndex: number;
  board?: string;
  soc?: string;
}

export interface Firmware {
  images: FirmwareImage[];
  /** Undefined when there are several images and none was chosen. */
  chosen: FirmwareImage | undefined;
  /** For the chosen image. Null when it cannot go to a mesh yet; a finding says what is needed. */
  mesh: MeshIdentity | null;
  /** About the chosen image, or about all when none is chosen. The gravest come first. */
  findings: Finding[];
  /** Present for an RDFM or Mender artifact. A group's images are named for its members. */
  artifact?: ArtifactInfo;
}

function describeImages(images: FirmwareImage[]): string {
  return images.map(({ name, imageIndex }) => `${name} (image ${imageIndex})`).join(', ');
}

function chooseImage(
  images: FirmwareImage[],
  wanted: string | number | undefined,
): FirmwareImage | undefined {
  if (wanted === undefined) return images.length === 1 ? images[0] : undefined;
  const choice = String(wanted).trim().toLowerCase();
  const matches = images.filter(({ name, imageIndex }) =>
    [name.toLowerCase(), String(imageIndex)].includes(choice),
  );
  if (matches.length === 1) return matches[0];
  const [code, count] =
    matches.length === 0 ? ['image-not-found', 'No'] : ['image-ambiguous', 'More than one'];
  const hint = `Give --image the file name of one of: ${describeImages(images)}.`;
  throw new MeshDfuError('input', code, `${count} image matches "${wanted}".`, hint);
}

/** Of several images, the mesh file describes the one of the size it states, or else the first. */
function entriesFor(chosen: FirmwareImage, images: FirmwareImage[], entries: MeshEntry[]): MeshEntry[] {
  return entries.filter(({ binary_size: size }) => {
    const ofThatSize = images.filter(({ image, tail }) => size === image.bytes.length + tail.length);
    return ofThatSize.length > 0 ? ofThatSize.includes(chosen) : images[0] === chosen;
  });
}

function manifestClaims(listing: ManifestFile | undefined, file: ImageFile): Claim[] {
  if (!listing) return [];
  const version = tryParseVersion(listing.version_MCUBOOT ?? listing['version_MCUBOOT+XIP'] ?? '');
  return imageClaims(manifestName, { version, size: listing.size }, file);
}

function contradictionFindings(claims: Claim[], overridden: boolean): Finding[] {
  const contradictions = describeContradictions(claims);
  if (!contradictions) return [];
  const remedy = overridden
    ? 'The given metadata is used.'
    : 'Build it again, or give --metadata and --fwid.';
  const message = `The archive contradicts itself: ${contradictions}. ${remedy}`;
  return [{ code: 'archive-contradiction', severity: overridden ? 'warning' : 'error', message }];
}

function gravestFirst(findings: Finding[]): Finding[] {
  const order = ['error', 'warning', 'info'];
  return findings.toSorted((left, right) => order.indexOf(left.severity) - order.indexOf(right.severity));
}

function openFile(bytes: Uint8Array, name: string): Archive & { artifact?: ArtifactInfo } {
  if (startsLikeZip(bytes)) return readArchive(bytes);
  if (startsLikeTar(bytes)) {
    const { info, files } = readArtifact(bytes);
    const listed = files.map((file) => ({ listing: { file: file.name, image_index: 0 }, bytes: file.bytes }));
    return { files: listed, readMeshEntries: () => [], artifact: info };
  }
  return { files: [{ listing: { file: name }, bytes }], readMeshEntries: () => [] };
}

/** Reads and checks an image, a HEX file or a Nordic archive. Throws only when it cannot be read. */
export function parseFirmware(bytes: Uint8Array, fileName: string, options: FirmwareOptions = {}): Firmware {
  if (bytes.length > firmwareLimits.fileSize) {
    const message = `${fileName} is larger than ${formatLimit(firmwareLimits.fileSize)}.`;
    throw new MeshDfuError('input', 'file-too-large', message, 'Check that this is the right file.');
  }
  const key = options.key === undefined ? undefined : parseSigningKey(options.key);
  const archive = openFile(bytes, fileName);
  const images = archive.files.map(({ listing, bytes: content }, position): FirmwareImage => {
    const { file: name, image_index: imageIndex = position, board, soc } = listing;
    const file = parseImageFile(content, name);
    return { name, imageIndex, board, soc, ...file, ...verifyImage(file.image, key) };
  });

  const chosen = chooseImage(images, options.image);
  if (!chosen) {
    const message = `A distribution carries one image. Choose it with --image: ${describeImages(images)}.`;
    const several: Finding = { code: 'several-images', severity: 'error', message };
    return {
      images,
      chosen,
      mesh: null,
      artifact: archive.artifact,
      findings: gravestFirst([several, ...images.flatMap(imageFindings)]),
    };
  }

  const entries =
    options.fwid && options.metadata ? [] : entriesFor(chosen, images, archive.readMeshEntries());
  const { mesh, claims, findings } = resolveMesh(chosen, entries, options);
  const listed = manifestClaims(archive.files[images.indexOf(chosen)]?.listing, chosen);
  const contradictions = contradictionFindings([...listed, ...claims], options.metadata !== undefined);
  return {
    images,
    chosen,
    mesh,
    artifact: archive.artifact,
    findings: gravestFirst([...imageFindings(chosen), ...contradictions, ...findings]),
  };
}

export async function readFirmware(path: string, options: FirmwareOptions = {}): Promise<Firmware> {
  return parseFirmware(
    await readUserFile(path, 'firmware file', firmwareLimits.fileSize),
    basename(path),
    options,
  );
}
