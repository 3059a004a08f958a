import { asBuffer } from '../bytes.js';
import { MeshDfuError } from '../errors.js';
import { imageMagic, parseImage, startsWithImageMagic } from './image.js';
import { isErased } from './trailer.js';

const filesToUse =
  'Use dfu_application.zip from the build folder, or the signed image: zephyr.signed.bin (app_update.bin in older builds).';

/** Partitions start on flash pages, and none is smaller than this. */
const pageSize = 0x100;
const mostCandidatesTried = 64;

function holdsImageFurtherOn(file: Buffer): boolean {
  let tried = 0;
  for (let offset = pageSize; offset + 4 <= file.length && tried < mostCandidatesTried; offset += pageSize) {
    if (!startsWithImageMagic(file.subarray(offset))) continue;
    try {
      parseImage(file.subarray(offset));
      return true;
    } catch {
      // A bootloader holds the magic number as a constant.
      tried++;
    }
  }
  return false;
}

/** A Cortex-M program starts with a stack pointer into RAM and an odd reset address. */
function hasVectorTableAt(file: Buffer, offset: number): boolean {
  if (offset + 8 > file.length) return false;
  const stack = file.readUInt32LE(offset);
  return stack >>> 29 === 1 && stack % 4 === 0 && file.readUInt32LE(offset + 4) % 2 === 1;
}

/** A build for MCUboot may leave blank room in front, for the header that signing fills in. */
function isBareProgram(file: Buffer): boolean {
  return [0, 0x200, 0x400, 0x800].some(
    (room) => isErased(file.subarray(0, room)) && hasVectorTableAt(file, room),
  );
}

/** Says what a file without an MCUboot header is instead, and which file to use. */
export function wrongFileError(bytes: Uint8Array, name: string): MeshDfuError {
  const file = asBuffer(bytes);
  const refusal = (code: string, what: string, hint = filesToUse): MeshDfuError =>
    new MeshDfuError('input', code, `${name} ${what}.`, hint);
  const unsupported = (form: string): MeshDfuError =>
    refusal(
      'image-unsupported',
      `is ${form}`,
      'Sign the firmware again with a current imgtool, little-endian.',
    );

  if (file.length === 0) return refusal('not-firmware', 'is empty');
  const start = Buffer.concat([file.subarray(0, 4)], 4);
  if (start.readUInt32BE() === imageMagic) return unsupported('a big-endian MCUboot image');
  if (start.readUInt32LE() === imageMagic - 1) return unsupported("in MCUboot's retired first format");
  if (start.toString('latin1') === '\x7fELF')
    return refusal('unsigned-binary', 'is an ELF file, not an update image');
  if (holdsImageFurtherOn(file) || /^merged.*\.hex$/i.test(name)) {
    return refusal('merged-image', 'is a merged file for a programmer: it starts with the bootloader');
  }
  if (isBareProgram(file) || /^zephyr\.(bin|hex)$/i.test(name)) {
    return refusal('unsigned-binary', 'is an unsigned program: it has no MCUboot header');
  }
  return refusal(
    'not-firmware',
    `is not an MCUboot image, an Intel HEX file, a zip archive or an artifact: it starts with ${file.toString('hex', 0, 4)}`,
  );
}
