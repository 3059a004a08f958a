import { asBuffer } from '../bytes.js';

/** The end of a padded image. In a secondary slot it asks the bootloader to swap. */
export interface Trailer {
  /** A permanent swap cannot be reverted. */
  swap: 'test' | 'permanent';
  maxAlign: number;
}

const magicSize = 16;
const magicForAlign8 = Buffer.from('77c295f360d2ef7f3552500f2cb67980', 'hex');
const magicAfterAlign = Buffer.from('2de15d29410b8d77679c110f1f8a', 'hex');

/** `tail` is all that follows an image's last TLV. */
export function readTrailer(tail: Uint8Array): Trailer | undefined {
  const magic = asBuffer(tail).subarray(-magicSize);
  const usual = magic.equals(magicForAlign8);
  if (!usual && !magic.subarray(2).equals(magicAfterAlign)) return undefined;
  const maxAlign = usual ? 8 : magic.readUInt16LE(0);
  const imageOk = tail[tail.length - Math.max(magicSize, maxAlign) - maxAlign];
  return { swap: imageOk === 1 ? 'permanent' : 'test', maxAlign };
}

/** Whether the bytes are all 0xff or all 0x00, as erased flash is. */
export function isErased(bytes: Uint8Array): boolean {
  return [0xff, 0x00].some((erased) => Buffer.alloc(bytes.length, erased).equals(bytes));
}
