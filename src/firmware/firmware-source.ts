// Tells the forms of firmware file apart by their content, and opens each to the same shape.
import { MeshDfuError } from '../errors.js';
import { type Archive, readArchive } from './archive.js';
import { type ArtifactInfo, readArtifact } from './artifact.js';
import { startsLikeBootStream } from './boot-stream.js';
import type { Finding } from './finding.js';
import { startsWithImageMagic } from './image.js';
import { type ManufacturingImage, readManufacturingImage } from './manufacturing-image.js';
import {
  type ImageManifest,
  type ManifestInput,
  type MynewtBuild,
  parseMynewtManifest,
} from './mynewt-manifest.js';
import type { SigningKey } from './signing-key.js';
import { startsLikeTar } from './tar.js';
import { startsLikeZip } from './zip.js';

export interface FirmwareSource extends Archive {
  /** About the file as a whole. */
  findings: Finding[];
  artifact?: ArtifactInfo;
  manufacturing?: ManufacturingImage;
  imageManifest?: ImageManifest;
  build?: MynewtBuild;
}

/** Whether the file brings its own description, so that no manifest goes with it. */
export function describesItself(bytes: Uint8Array): boolean {
  return (
    !startsWithImageMagic(bytes) &&
    (startsLikeZip(bytes) || startsLikeTar(bytes) || startsLikeBootStream(bytes))
  );
}

function sourceOf(files: { name: string; bytes: Uint8Array }[], findings: Finding[] = []): FirmwareSource {
  const listed = files.map(({ name, bytes }) => ({ listing: { file: name, image_index: 0 }, bytes }));
  return { files: listed, readMeshEntries: () => [], findings };
}

function openContainer(bytes: Uint8Array, name: string): FirmwareSource {
  if (startsLikeZip(bytes)) return { ...readArchive(bytes), findings: [] };
  if (startsLikeBootStream(bytes)) {
    const message = `${name} is a BlueField boot stream, which holds no MCUboot image.`;
    throw new MeshDfuError(
      'input',
      'boot-stream',
      message,
      'Read it with "meshdfu bundle dump" or "meshdfu bundle check".',
    );
  }
  const { info, files, findings } = readArtifact(bytes);
  return { ...sourceOf(files, findings), artifact: info };
}

/** `manifestKey` checks the signatures in a manufacturing image's manifest. */
export function openFirmware(
  bytes: Uint8Array,
  name: string,
  manifestInput?: ManifestInput,
  manifestKey?: SigningKey,
): FirmwareSource {
  if (describesItself(bytes)) {
    if (!manifestInput) return openContainer(bytes, name);
    const message = `${name} is no Mynewt image or manufacturing image, so it takes no manifest.`;
    throw new MeshDfuError('input', 'manifest-unexpected', message, 'Leave out --manifest.');
  }
  const file = { name, bytes };
  const manifest = manifestInput && parseMynewtManifest(manifestInput);
  if (manifest && !('mfg_hash' in manifest)) {
    const build = { manifest: manifestInput.name, target: manifest.name, time: manifest.build_time };
    return { ...sourceOf([file]), imageManifest: manifest, build };
  }
  const manufacturing =
    manifest || !startsWithImageMagic(bytes)
      ? readManufacturingImage(file, manifest, manifestKey)
      : undefined;
  if (!manufacturing) return sourceOf([file]);
  const images = manufacturing.parts.filter(({ isImage }) => isImage);
  return { ...sourceOf(images, manufacturing.findings), manufacturing };
}
