// The meta region (MMR) of a Mynewt manufacturing image: TLVs and a footer, read from the end.
import { asBuffer } from '../bytes.js';
import { MeshDfuError } from '../errors.js';
import { firmwareLimits } from './limits.js';

export interface FlashArea {
  id: number;
  /** Only the manifest has names. */
  name?: string;
  device: number;
  offset: number;
  size: number;
}

export interface MetaRegion {
  start: number;
  end: number;
  /** Where the stored hash lies in the file. */
  hashOffset?: number;
  flashAreas: FlashArea[];
  /** The ids of areas that end in a further region. */
  furtherRegions: number[];
}

export const metaHashSize = 32;
const footerSize = 8;
/** What follows the region's size in the footer: version 2, a filler and the magic number. */
const footerMark = Buffer.from('02ff69a2b23b', 'hex');
const tlvTypes = { hash: 0x01, flashArea: 0x02, furtherRegion: 0x04 } as const;
const tlvSizes: Record<number, number> = {
  [tlvTypes.hash]: metaHashSize,
  [tlvTypes.flashArea]: 10,
  [tlvTypes.furtherRegion]: 1,
};

export function malformedManufacturingImage(cause: string): MeshDfuError {
  const hint =
    'Check that the file is whole and that the manifest is its own, or run "newt mfg create" again.';
  return new MeshDfuError(
    'input',
    'manufacturing-malformed',
    `The manufacturing image is malformed: ${cause}.`,
    hint,
  );
}

export function readMetaRegion(bytes: Uint8Array, end: number): MetaRegion {
  const file = asBuffer(bytes);
  if (end > file.length)
    throw malformedManufacturingImage(
      `its meta region ends at byte ${end}, but there are only ${file.length} bytes`,
    );
  const footer = end - footerSize;
  if (footer < 0 || !file.subarray(footer + 2, end).equals(footerMark))
    throw malformedManufacturingImage(`no meta region of version 2 ends at byte ${end}`);
  const start = end - file.readUInt16LE(footer);
  if (start < 0 || start > footer)
    throw malformedManufacturingImage('its meta region has an impossible size');

  const region: MetaRegion = { start, end, flashAreas: [], furtherRegions: [] };
  for (let offset = start; offset < footer; ) {
    const [type, size, value] = [file.readUInt8(offset), file.readUInt8(offset + 1), offset + 2];
    if (tlvSizes[type] !== size || value + size > footer) {
      const fault = type in tlvSizes ? 'a wrong length' : `the unknown type 0x${type.toString(16)}`;
      throw malformedManufacturingImage(`the TLV at byte ${offset} has ${fault}`);
    }
    if (type === tlvTypes.furtherRegion) region.furtherRegions.push(file.readUInt8(value));
    else if (type === tlvTypes.flashArea) {
      region.flashAreas.push({
        id: file.readUInt8(value),
        device: file.readUInt8(value + 1),
        offset: file.readUInt32LE(value + 2),
        size: file.readUInt32LE(value + 6),
      });
    } else if (region.hashOffset === undefined) region.hashOffset = value;
    else throw malformedManufacturingImage('it holds more than one hash');
    offset = value + size;
  }
  if (region.flashAreas.length > firmwareLimits.flashAreas)
    throw malformedManufacturingImage(`it has more than ${firmwareLimits.flashAreas} flash areas`);
  return region;
}

/** Without a manifest, the first footer is taken. A bootloader holds the magic number too, but not the bytes before it. */
export function findMetaRegion(bytes: Uint8Array): MetaRegion | undefined {
  const mark = asBuffer(bytes).indexOf(footerMark);
  return mark < 0 ? undefined : readMetaRegion(bytes, mark + footerMark.length);
}
