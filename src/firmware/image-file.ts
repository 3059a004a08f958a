import { type McubootImage, parseImage, startsWithImageMagic } from './image.js';
import { distantDataError, flattenHex, startsLikeHex } from './intel-hex.js';
import { wrongFileError } from './wrong-file.js';

export interface ImageFile {
  image: McubootImage;
  /** What follows the last TLV: padding, a trailer, or nothing. It is never sent. */
  tail: Uint8Array;
}

/** Reads one image, as binary or as Intel HEX. The content decides which, not the name. */
export function parseImageFile(file: Uint8Array, name: string): ImageFile {
  const { bytes, distantAddress } = startsLikeHex(file) ? flattenHex(file) : { bytes: file };
  if (!startsWithImageMagic(bytes)) throw wrongFileError(bytes, name);
  if (distantAddress !== undefined) throw distantDataError(distantAddress);
  const image = parseImage(bytes);
  return { image, tail: bytes.subarray(image.bytes.length) };
}
