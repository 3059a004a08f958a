import { basename } from 'node:path';
import { MeshDfuError } from '../errors.js';
import { formatLimit, readUserFile } from '../text-file.js';
import { type ManifestFile, type MeshEntry, manifestName } from './archive-json.js';
import type { ArtifactInfo } from './artifact.js';
import { type Claim, describeContradictions, imageClaims } from './contradictions.js';
import { type Finding, gravestFirst } from './finding.js';
import { describesItself, type FirmwareSource, openFirmware } from './firmware-source.js';
import { type ImageFile, parseImageFile } from './image-file.js';
import { imageFindings } from './image-findings.js';
import { firmwareLimits } from './limits.js';
import { findManifestBeside } from './manifest-beside.js';
import type { ManufacturingImage } from './manufacturing-image.js';
import { type MeshIdentity, type MeshOptions, resolveMesh } from './mesh-identity.js';
import {
  imageMismatches,
  type ManifestInput,
  type MynewtBuild,
  mismatchFindings,
  verifyAgainstManifest,
} from './mynewt-manifest.js';
import { parseSigningKey, type SigningKey } from './signing-key.js';
import { type Verification, verifyImage } from './verify.js';
import { compareVersions, formatVersion, tryParseVersion } from './version.js';

export type { ArtifactInfo, Finding, MeshIdentity };

export interface FirmwareOptions extends MeshOptions {
  /** A public or private key in PEM, to check signatures against. */
  key?: string | Uint8Array;
  /** Chooses among several images, by file name or image index. */
  image?: string | number;
  /** A Mynewt manifest. `readFirmware` looks for one beside the file, unless this is `false`. */
  manifest?: ManifestInput | false;
  /**
   * Set when nothing will be sent, so that several images or a manufacturing image are no fault. `firmware`
   * still settles the mesh identity of a chosen image; `contents` only checks what the file holds.
   */
  describe?: 'firmware' | 'contents';
}

export interface FirmwareImage extends ImageFile, Verification {
  name: string;
  /** As the manifest gives it, or else the image's position there. 0 for every member of a group. */
  imageIndex: number;
  board?: string;
  soc?: string;
  /** What its manifest, or the file around it, adds to `imageFindings`. */
  sourceFindings?: Finding[];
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
  /** Present for a Mynewt manufacturing image, whose application images are in `images`. */
  manufacturing?: ManufacturingImage;
  /** Present for a Mynewt image that was read with its manifest. */
  build?: MynewtBuild;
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
  const hint =
    images.length > 0
      ? `Give --image the file name of one of: ${describeImages(images)}.`
      : 'Leave out --image: the file holds none.';
  throw new MeshDfuError('input', code, `${count} image matches "${wanted}".`, hint);
}

/** Of several images, the mesh file describes the one of the size it states, or else the first. */
export function entriesFor(chosen: ImageFile, images: ImageFile[], entries: MeshEntry[]): MeshEntry[] {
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

function artifactVersionFindings(name: string, { image }: ImageFile, artifact?: ArtifactInfo): Finding[] {
  const stated = artifact && tryParseVersion(artifact.version);
  if (!artifact || (stated && compareVersions(stated, image.version) === 0)) return [];
  const message = `The artifact is version ${artifact.version}, but ${name} is ${formatVersion(image.version)}. Write it again.`;
  return [{ code: 'archive-contradiction', severity: 'error', message }];
}

function readImages(source: FirmwareSource, key?: SigningKey): FirmwareImage[] {
  const { imageManifest, artifact, manufacturing } = source;
  let flattened = 0;
  return source.files.map(({ listing, bytes }, position) => {
    const { file: name, image_index: imageIndex = position, board, soc } = listing;
    const file = parseImageFile(bytes, name);
    // A few records of HEX can stand for megabytes, so the archive's own count is not enough.
    flattened += file.image.bytes.length + file.tail.length;
    if (flattened > firmwareLimits.unpackedSize) {
      const message = `The images up to ${name} come to more than ${formatLimit(firmwareLimits.unpackedSize)}.`;
      throw new MeshDfuError('input', 'file-too-large', message, 'Check that this is the right file.');
    }
    const own = imageManifest
      ? verifyAgainstManifest(file.image, imageManifest, key)
      : verifyImage(file.image, key);
    // An image counts as sound only if the manufacturing image around it is.
    const passed = own.passed && manufacturing?.passed !== false;
    const sourceFindings = [
      ...source.findings,
      ...mismatchFindings(name, imageManifest ? imageMismatches(file.image, imageManifest) : []),
      ...artifactVersionFindings(name, file, artifact),
    ];
    return { name, imageIndex, board, soc, ...file, verdict: own.verdict, passed, sourceFindings };
  });
}

function meshOf(
  chosen: FirmwareImage,
  images: FirmwareImage[],
  source: FirmwareSource,
  options: MeshOptions,
): Pick<Firmware, 'mesh' | 'findings'> {
  const entries =
    options.fwid && options.metadata ? [] : entriesFor(chosen, images, source.readMeshEntries());
  const { mesh, claims, findings } = resolveMesh(chosen, entries, options);
  const listed = manifestClaims(source.files[images.indexOf(chosen)]?.listing, chosen);
  const contradictions = contradictionFindings([...listed, ...claims], options.metadata !== undefined);
  return { mesh, findings: [...contradictions, ...findings] };
}

/** With nothing to send, the metadata of every image and composition is checked, and none need be chosen. */
function surveyMesh(
  images: FirmwareImage[],
  source: FirmwareSource,
  { fixMetadata }: MeshOptions,
): Finding[] {
  const entries = source.readMeshEntries();
  const read = { ...source, readMeshEntries: () => entries };
  const findings = images.flatMap((image) => {
    const positions = [...entriesFor(image, images, entries).keys()];
    return (positions.length > 0 ? positions : [undefined]).flatMap(
      (composition) => meshOf(image, images, read, { fixMetadata, composition }).findings,
    );
  });
  const distinct = new Map(findings.map((finding) => [finding.message, finding]));
  return [...distinct.values()].filter(({ code }) => code !== 'no-mesh-metadata');
}

function severalImagesFinding(images: FirmwareImage[], describing: boolean): Finding {
  const choice = `A distribution carries one image. Choose it with --image: ${describeImages(images)}.`;
  return describing
    ? {
        code: 'several-images',
        severity: 'info',
        message: `"update" installs all of these images. ${choice}`,
      }
    : { code: 'several-images', severity: 'error', message: choice };
}

function manufacturingRefusal(fileName: string, images: FirmwareImage[]): MeshDfuError {
  const message = `${fileName} is a Mynewt manufacturing image: a whole flash for a programmer, not an update.`;
  const part =
    images.length > 0
      ? `, or take one of its images with --image: ${images.map(({ name }) => name).join(', ')}`
      : '';
  return new MeshDfuError('input', 'manufacturing-image', message, `Use the application's .img file${part}.`);
}

/**
 * Reads and checks an image, a HEX file, a Nordic archive, an artifact or a Mynewt manufacturing image.
 * Throws only when it cannot be read.
 */
export function parseFirmware(bytes: Uint8Array, fileName: string, options: FirmwareOptions = {}): Firmware {
  if (bytes.length > firmwareLimits.fileSize) {
    const message = `${fileName} is larger than ${formatLimit(firmwareLimits.fileSize)}.`;
    throw new MeshDfuError('input', 'file-too-large', message, 'Check that this is the right file.');
  }
  const key = options.key === undefined ? undefined : parseSigningKey(options.key);
  // A manufacturing image and the images in it seldom share a key. It is for the one that was asked about.
  const whole = options.image === undefined;
  const source = openFirmware(bytes, fileName, options.manifest || undefined, whole ? key : undefined);
  const { artifact, manufacturing, build } = source;
  const images = readImages(source, manufacturing && whole ? undefined : key);
  if (manufacturing && whole && !options.describe) throw manufacturingRefusal(fileName, images);

  const chosen = manufacturing && whole ? undefined : chooseImage(images, options.image);
  const findings = [...new Set([...source.findings, ...(chosen ? [chosen] : images).flatMap(imageFindings)])];
  const surveyed = !chosen || options.describe === 'contents';
  const forMesh = surveyed ? undefined : meshOf(chosen, images, source, options);
  if (forMesh) findings.push(...forMesh.findings);
  else if (options.describe) findings.push(...surveyMesh(images, source, options));
  if (!chosen && !manufacturing && options.describe !== 'contents')
    findings.unshift(severalImagesFinding(images, options.describe !== undefined));
  return {
    images,
    chosen,
    mesh: forMesh?.mesh ?? null,
    findings: gravestFirst(findings),
    artifact,
    manufacturing,
    build,
  };
}

/** The manifest that goes with the file at `path`: the given one, none if `false`, or else one found beside it. */
export async function manifestFor(
  path: string,
  bytes: Uint8Array,
  given: FirmwareOptions['manifest'],
): Promise<FirmwareOptions['manifest']> {
  return given ?? (describesItself(bytes) ? undefined : findManifestBeside(path));
}

export async function readFirmware(path: string, options: FirmwareOptions = {}): Promise<Firmware> {
  const bytes = await readUserFile(path, 'firmware file', firmwareLimits.fileSize);
  const manifest = await manifestFor(path, bytes, options.manifest);
  return parseFirmware(bytes, basename(path), { ...options, manifest });
}
