// mfgimg.bin is the raw content of one flash device, without its unwritten end.
import { win32 } from 'node:path';
import { MeshDfuError } from '../errors.js';
import { parseImage, startsWithImageMagic } from './image.js';
import { areaStartingAt, checkManufacturingImage, type ManufacturingCheck } from './manufacturing-checks.js';
import {
  type FlashArea,
  findMetaRegion,
  type MetaRegion,
  malformedManufacturingImage,
  readMetaRegion,
} from './meta-region.js';
import type { ManufacturingManifest } from './mynewt-manifest.js';
import type { SigningKey } from './signing-key.js';

export interface ManufacturingPart {
  name: string;
  offset: number;
  bytes: Uint8Array;
  /** An MCUboot image, as opposed to a bootloader or raw data. */
  isImage: boolean;
}

export interface ManufacturingImage extends ManufacturingCheck {
  name: string;
  version?: string;
  bsp?: string;
  flashAreas: FlashArea[];
  parts: ManufacturingPart[];
}

/** Where a part may lie. Without `size` it ends with its last written byte. */
interface Placement {
  name: string;
  offset: number;
  room: number;
  size?: number;
  isImage: boolean;
}

function listedPlacements(manifest: ManufacturingManifest): Placement[] {
  const targets = manifest.targets.flatMap(({ name, offset, size, image_path: imagePath }): Placement[] => {
    const area = areaStartingAt(manifest, offset);
    const fileName = `${win32.basename(name)}.${imagePath ? 'img' : 'bin'}`;
    return area ? [{ name: fileName, offset, room: area.size, size, isImage: Boolean(imagePath) }] : [];
  });
  const raws = (manifest.raws ?? []).map(({ filename, offset, size }) => ({
    name: win32.basename(filename),
    offset,
    room: size,
    size,
    isImage: false,
  }));
  return [...targets, ...raws];
}

/** The file is of the device on which an area ends with the meta region. */
function mappedPlacements(bytes: Uint8Array, { flashAreas, end }: MetaRegion): Placement[] {
  const device = flashAreas.find(({ offset, size }) => offset + size === end)?.device ?? 0;
  return flashAreas
    .filter((area) => area.device === device && area.offset < bytes.length)
    .map(({ id, offset, size }) => {
      const isImage = startsWithImageMagic(bytes.subarray(offset));
      return { name: `area-${id}.${isImage ? 'img' : 'bin'}`, offset, room: size, isImage };
    });
}

function contentAt(bytes: Uint8Array, placement: Placement, erased: number, region?: MetaRegion): Uint8Array {
  const { name, offset, room, size, isImage } = placement;
  if (offset >= bytes.length) throw malformedManufacturingImage(`it ends before ${name}`);
  const end = region && region.start >= offset ? Math.min(region.start, offset + room) : offset + room;
  const content = bytes.subarray(offset, end);
  if (isImage) return parseImage(content).bytes;
  return content.subarray(0, size || content.findLastIndex((byte) => byte !== erased) + 1);
}

/** Undefined when there is neither a manifest nor a meta region. `key` is for the manifest's signatures. */
export function readManufacturingImage(
  file: { name: string; bytes: Uint8Array },
  manifest?: ManufacturingManifest,
  key?: SigningKey,
): ManufacturingImage | undefined {
  const { name, bytes } = file;
  const region = manifest
    ? manifest.meta && readMetaRegion(bytes, manifest.meta.end_offset)
    : findMetaRegion(bytes);
  const placements = manifest ? listedPlacements(manifest) : region && mappedPlacements(bytes, region);
  if (!placements) return undefined;
  // Each part is read in full, so parts that lie on top of each other would multiply the work.
  const taken = placements.reduce(
    (sum, { offset, room }) => sum + bytes.subarray(offset, offset + room).length,
    0,
  );
  if (taken > 2 * bytes.length) throw malformedManufacturingImage('its parts overlap');

  const check = checkManufacturingImage(file, region, manifest, key);
  const parts = placements.flatMap((placement): ManufacturingPart[] => {
    try {
      const content = contentAt(bytes, placement, manifest?.erase_val ?? 0xff, region);
      const { name: partName, offset, isImage } = placement;
      return content.length > 0 ? [{ name: partName, offset, isImage, bytes: content }] : [];
    } catch (error) {
      // These verdicts say more about the cause than an unreadable part does.
      if (error instanceof MeshDfuError && ['bad-hash', 'manifest-mismatch'].includes(check.verdict))
        return [];
      throw error;
    }
  });
  const flashAreas = manifest?.flash_map ?? region?.flashAreas ?? [];
  return { ...check, name, version: manifest?.version, bsp: manifest?.bsp, flashAreas, parts };
}
