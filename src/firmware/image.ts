import { asBuffer } from '../bytes.js';
import { MeshDfuError } from '../errors.js';
import { decodeVersion, type Version } from './version.js';

export const imageMagic = 0x96f3b83d;
export const tlvAreaMagic = { ordinary: 0x6907, protected: 0x6908 } as const;

export const headerOffsets = {
  loadAddress: 4,
  headerSize: 8,
  protectedSize: 10,
  bodySize: 12,
  flags: 16,
  version: 20,
  end: 32,
} as const;

export const imageFlags = {
  'position-independent': 0x1,
  'aes-128': 0x4,
  'aes-256': 0x8,
  'not-bootable': 0x10,
  'ram-load': 0x20,
  'fixed-address': 0x100,
  lzma1: 0x200,
  lzma2: 0x400,
  'thumb-filter': 0x800,
} as const;

export const tlvTypes = {
  keyHash: 0x01,
  publicKey: 0x02,
  sha256: 0x10,
  sha384: 0x11,
  sha512: 0x12,
  rsa2048: 0x20,
  ecdsaP224: 0x21,
  ecdsa: 0x22,
  rsa3072: 0x23,
  ed25519: 0x24,
  pureSignature: 0x25,
  dependency: 0x40,
  securityCounter: 0x50,
} as const;

const hashSizes = { sha256: 32, sha384: 48, sha512: 64 } as const;
export type HashAlgorithm = keyof typeof hashSizes;

export interface Tlv {
  type: number;
  value: Uint8Array;
}

export interface McubootImage {
  /** From the header to the last TLV: never padding or a trailer, so always safe to upload. */
  bytes: Uint8Array;
  /** The part of `bytes` that is hashed and signed. */
  covered: Uint8Array;
  version: Version;
  /** The stored hash, by which a device lists the image. */
  hash: Uint8Array;
  hashAlgorithm: HashAlgorithm;
  /** A set of `imageFlags` bits. */
  flags: number;
  encrypted: boolean;
  loadAddress: number;
  headerSize: number;
  bodySize: number;
  protectedTlvs: Tlv[];
  /** Not signed: anyone can change these. */
  tlvs: Tlv[];
}

/** Area heads and TLV heads alike: a 2-byte tag and a 2-byte size. */
export const tlvHeadSize = 4;

function malformed(message: string): MeshDfuError {
  return new MeshDfuError(
    'input',
    'image-malformed',
    message,
    'The file is damaged. Build or fetch it again.',
  );
}

function requireBytes(file: Buffer, end: number, part: string): void {
  if (end <= file.length) return;
  throw new MeshDfuError(
    'input',
    'image-truncated',
    `The image is cut short: its ${part} ends at byte ${end}, but there are only ${file.length} bytes.`,
    'Copy or download the file again, in binary mode.',
  );
}

function readTlvArea(
  file: Buffer,
  start: number,
  kind: keyof typeof tlvAreaMagic,
): { tlvs: Tlv[]; end: number } {
  requireBytes(file, start + tlvHeadSize, `${kind} TLV head`);
  const end = start + file.readUInt16LE(start + 2);
  if (file.readUInt16LE(start) !== tlvAreaMagic[kind] || end < start + tlvHeadSize) {
    throw malformed(`The image has no ${kind} TLV area at byte ${start}, where its header puts one.`);
  }
  requireBytes(file, end, `${kind} TLV area`);
  const tlvs: Tlv[] = [];
  for (let offset = start + tlvHeadSize; offset < end; ) {
    const valueStart = offset + tlvHeadSize;
    const valueEnd = valueStart > end ? valueStart : valueStart + file.readUInt16LE(offset + 2);
    if (valueEnd > end) throw malformed(`The image's TLV at byte ${offset} runs past the end of its area.`);
    tlvs.push({ type: file.readUInt16LE(offset), value: plainView(file, valueStart, valueEnd) });
    offset = valueEnd;
  }
  return { tlvs, end };
}

function plainView(file: Buffer, start: number, end: number): Uint8Array {
  return new Uint8Array(file.buffer, file.byteOffset + start, end - start);
}

function storedHash(tlvs: Tlv[]): Pick<McubootImage, 'hash' | 'hashAlgorithm'> {
  const algorithms = Object.keys(hashSizes) as HashAlgorithm[];
  const [found, another] = algorithms.flatMap((hashAlgorithm) =>
    tlvs
      .filter(({ type }) => type === tlvTypes[hashAlgorithm])
      .map(({ value }) => ({ hash: value, hashAlgorithm })),
  );
  if (!found) throw malformed('The image holds no hash.');
  if (another) throw malformed('The image holds more than one hash.');
  if (found.hash.length !== hashSizes[found.hashAlgorithm]) {
    throw malformed(`The image's ${found.hashAlgorithm} hash has ${found.hash.length} bytes.`);
  }
  return found;
}

export function startsWithImageMagic(bytes: Uint8Array): boolean {
  return bytes.length >= 4 && asBuffer(bytes).readUInt32LE(0) === imageMagic;
}

/** Reads the image at the start of `bytes`, ignoring whatever follows it. The result shares their memory. */
export function parseImage(bytes: Uint8Array): McubootImage {
  if (!startsWithImageMagic(bytes)) throw malformed('The data does not start with an MCUboot header.');
  const file = asBuffer(bytes);
  requireBytes(file, headerOffsets.end, 'header');
  const headerSize = file.readUInt16LE(headerOffsets.headerSize);
  const bodySize = file.readUInt32LE(headerOffsets.bodySize);
  const protectedSize = file.readUInt16LE(headerOffsets.protectedSize);
  const flags = file.readUInt32LE(headerOffsets.flags);
  if (headerSize < headerOffsets.end)
    throw malformed(`The image claims a header of only ${headerSize} bytes.`);

  const bodyEnd = headerSize + bodySize;
  requireBytes(file, bodyEnd, 'body');
  const protectedArea =
    protectedSize > 0 ? readTlvArea(file, bodyEnd, 'protected') : { tlvs: [], end: bodyEnd };
  if (protectedArea.end !== bodyEnd + protectedSize) {
    throw malformed("The image's header and its protected TLV area disagree on that area's size.");
  }
  const { tlvs, end } = readTlvArea(file, protectedArea.end, 'ordinary');
  return {
    bytes: plainView(file, 0, end),
    covered: plainView(file, 0, protectedArea.end),
    version: decodeVersion(file.subarray(headerOffsets.version)),
    ...storedHash(tlvs),
    flags,
    encrypted: (flags & (imageFlags['aes-128'] | imageFlags['aes-256'])) !== 0,
    loadAddress: file.readUInt32LE(headerOffsets.loadAddress),
    headerSize,
    bodySize,
    protectedTlvs: protectedArea.tlvs,
    tlvs,
  };
}
