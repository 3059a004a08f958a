// A BlueField boot stream (BFB): entries of a 24-byte head, the data, and zeros up to a multiple of 8.
import { crc32 } from 'node:zlib';
import { asBuffer } from '../bytes.js';
import { MeshDfuError } from '../errors.js';
import { firmwareLimits } from './limits.js';

export interface BootImage {
  id: number;
  /** 0 is BlueField-1. An image also serves later hardware that has none of its own. */
  hardwareVersion: number;
  bytes: Uint8Array;
}

export interface StoredBootImage extends BootImage {
  crcMatches: boolean;
}

const magic = 0x13026642;
const format = { major: 1, minor: 2 } as const;
const headSize = 24;
const offsets = { format: 4, nextVersion: 5, version: 6, id: 7, size: 8, crc: 12, idsToCome: 16 } as const;
/** Each head has a 64-bit map of the ids that follow. */
export const highestBootImageId = 63;

const paddingFor = (size: number): number => -size & 7;

export function startsLikeBootStream(bytes: Uint8Array): boolean {
  return bytes.length >= 4 && asBuffer(bytes).readUInt32LE(0) === magic;
}

function damaged(cause: string): MeshDfuError {
  const hint = 'Copy or download it again, in binary mode.';
  return new MeshDfuError('input', 'bfb-damaged', `The boot stream is damaged: ${cause}.`, hint);
}

function checkCount(count: number): void {
  if (count <= firmwareLimits.bootImages) return;
  const message = `The boot stream has more than ${firmwareLimits.bootImages} images.`;
  throw new MeshDfuError('input', 'bfb-too-large', message, 'Check that this is the right file.');
}

function checkHead(head: Buffer, offset: number): void {
  if (head.length < headSize || !startsLikeBootStream(head))
    throw damaged(`there is no image head at byte ${offset}`);
  const [major, minor] = [head.readUInt8(offsets.format) & 0xf, head.readUInt8(offsets.format) >> 4];
  if (major !== format.major || minor > format.minor) {
    const message = `The boot stream has an image of format ${major}.${minor}; 1.0 to 1.2 are known.`;
    throw new MeshDfuError('input', 'bfb-unsupported', message, 'Use the mlx-mkbfb that came with it.');
  }
  if (
    head.readUInt8(offsets.version) >> 4 !== headSize / 8 ||
    head.readUInt8(offsets.id) > highestBootImageId
  )
    throw damaged(`the head at byte ${offset} has an impossible length or id`);
}

/** The images share the stream's memory. */
export function readBootStream(bytes: Uint8Array): StoredBootImage[] {
  const stream = asBuffer(bytes);
  const images: StoredBootImage[] = [];
  let idsToCome = 0n;
  for (let offset = 0; offset < stream.length; ) {
    checkCount(images.length + 1);
    const start = offset + headSize;
    const head = stream.subarray(offset, start);
    checkHead(head, offset);
    const size = head.readUInt32LE(offsets.size);
    const end = start + size + paddingFor(size);
    if (end > stream.length) throw damaged(`it is cut short inside the image at byte ${offset}`);
    images.push({
      id: head.readUInt8(offsets.id),
      hardwareVersion: head.readUInt8(offsets.version) & 0xf,
      bytes: stream.subarray(start, start + size),
      crcMatches: crc32(stream.subarray(start, end)) === head.readUInt32LE(offsets.crc),
    });
    idsToCome = head.readBigUInt64LE(offsets.idsToCome);
    offset = end;
  }
  if (idsToCome !== 0n) throw damaged('its last image announces more, so it was probably cut short');
  return images;
}

/**
 * A head names the next image's hardware version. mlx-mkbfb looks only at an image of the same id when it
 * creates a stream, and at any when it filters one; `nextVersionOf` chooses, so that we write its very bytes.
 */
export function writeBootStream(images: BootImage[], nextVersionOf: 'same-id' | 'any-id'): Uint8Array {
  checkCount(images.length);
  const chunks = images.flatMap(({ id, hardwareVersion, bytes }, position) => {
    const toCome = images.slice(position + 1);
    const next = nextVersionOf === 'any-id' || toCome[0]?.id === id ? toCome[0] : undefined;
    const padding = Buffer.alloc(paddingFor(bytes.length));
    const head = Buffer.alloc(headSize);
    head.writeUInt32LE(magic);
    head.writeUInt8(format.major | (format.minor << 4), offsets.format);
    head.writeUInt8((next?.hardwareVersion ?? 0) << 4, offsets.nextVersion);
    head.writeUInt8(hardwareVersion | ((headSize / 8) << 4), offsets.version);
    head.writeUInt8(id, offsets.id);
    head.writeUInt32LE(bytes.length, offsets.size);
    head.writeUInt32LE(crc32(padding, crc32(bytes)), offsets.crc);
    head.writeBigUInt64LE(
      toCome.reduce((map, later) => map | (1n << BigInt(later.id)), 0n),
      offsets.idsToCome,
    );
    return [head, bytes, padding];
  });
  return Buffer.concat(chunks);
}
