// fflate neither checks CRCs nor stops inflating at the stated size, so archives are read here.
import { crc32, inflateRawSync } from 'node:zlib';
import { asBuffer } from '../bytes.js';
import { MeshDfuError } from '../errors.js';
import { formatLimit } from '../text-file.js';
import { firmwareLimits } from './limits.js';

export interface ZipEntry {
  /** With forward slashes. Only ever compared and shown, never used as a path. */
  name: string;
  flags: number;
  method: number;
  crc: number;
  size: number;
  packedSize: number;
  headerOffset: number;
}

const signatures = {
  localHeader: 0x04034b50,
  directoryEntry: 0x02014b50,
  end: 0x06054b50,
  zip64Locator: 0x07064b50,
} as const;
const methods = { stored: 0, deflated: 8 } as const;
const endRecordSize = 22;
const inZip64Field = 0xffff_ffff;

function damaged(cause: string): MeshDfuError {
  const message = `The zip archive is damaged: ${cause}.`;
  return new MeshDfuError('input', 'zip-damaged', message, 'Copy or download it again, in binary mode.');
}

function tooLarge(message: string): MeshDfuError {
  return new MeshDfuError('input', 'zip-too-large', message, "Use the build's own dfu_application.zip.");
}

function slice(bytes: Buffer, start: number, size: number): Buffer {
  if (start < 0 || start + size > bytes.length) throw damaged('a record points outside the file');
  return bytes.subarray(start, start + size);
}

const read64 = (bytes: Buffer, offset: number): number => Number(slice(bytes, offset, 8).readBigUInt64LE());

function locateDirectory(file: Buffer): { offset: number; count: number } {
  const earliest = Math.max(0, file.length - endRecordSize - 0xffff);
  let end = file.length - endRecordSize;
  while (end >= earliest && file.readUInt32LE(end) !== signatures.end) end--;
  if (end < earliest) throw damaged('its directory is missing, so it was probably cut short');
  if (end >= 20 && file.readUInt32LE(end - 20) === signatures.zip64Locator) {
    const zip64End = read64(file, end - 12);
    return { count: read64(file, zip64End + 32), offset: read64(file, zip64End + 48) };
  }
  return { count: file.readUInt16LE(end + 10), offset: file.readUInt32LE(end + 16) };
}

/** Some tools write 64-bit sizes even for small files. */
function widenFromZip64(entry: ZipEntry, extra: Buffer): void {
  for (let offset = 0; offset + 4 <= extra.length; offset += 4 + extra.readUInt16LE(offset + 2)) {
    if (extra.readUInt16LE(offset) !== 1) continue;
    const wide = (['size', 'packedSize', 'headerOffset'] as const).filter(
      (field) => entry[field] === inZip64Field,
    );
    for (const [position, field] of wide.entries()) entry[field] = read64(extra, offset + 4 + 8 * position);
  }
}

function readDirectory(file: Buffer): ZipEntry[] {
  let { offset, count } = locateDirectory(file);
  if (count > firmwareLimits.zipEntries) {
    throw tooLarge(`The zip archive has ${count} entries; the limit is ${firmwareLimits.zipEntries}.`);
  }
  return Array.from({ length: count }, () => {
    const head = slice(file, offset, 46);
    if (head.readUInt32LE(0) !== signatures.directoryEntry) throw damaged('its directory is unreadable');
    const name = slice(file, offset + head.length, head.readUInt16LE(28));
    if (name.length > firmwareLimits.zipNameSize) {
      throw tooLarge(`The zip archive has a file name of over ${firmwareLimits.zipNameSize} bytes.`);
    }
    const extra = slice(file, offset + head.length + name.length, head.readUInt16LE(30));
    offset += head.length + name.length + extra.length + head.readUInt16LE(32);
    const entry = {
      name: name.toString().replaceAll('\\', '/'),
      flags: head.readUInt16LE(8),
      method: head.readUInt16LE(10),
      crc: head.readUInt32LE(16),
      packedSize: head.readUInt32LE(20),
      size: head.readUInt32LE(24),
      headerOffset: head.readUInt32LE(42),
    };
    widenFromZip64(entry, extra);
    return entry;
  });
}

function inflate(entry: ZipEntry, packed: Buffer): Buffer {
  try {
    return inflateRawSync(packed, { maxOutputLength: Math.max(1, entry.size) });
  } catch {
    throw damaged(`${entry.name} does not unpack to its stated ${entry.size} bytes`);
  }
}

export function startsLikeZip(bytes: Uint8Array): boolean {
  const signature = bytes.length >= 4 && asBuffer(bytes).readUInt32LE(0);
  return signature === signatures.localHeader || signature === signatures.end;
}

/** Unpacks an entry only when asked, within one budget for the whole archive. */
export class ZipReader {
  readonly entries: ZipEntry[];
  readonly #file: Buffer;
  #unpacked = 0;

  constructor(bytes: Uint8Array) {
    this.#file = asBuffer(bytes);
    this.entries = readDirectory(this.#file);
  }

  read(entry: ZipEntry, sizeLimit: number = firmwareLimits.unpackedSize): Uint8Array {
    if (entry.size > sizeLimit) {
      throw tooLarge(`${entry.name} unpacks to ${entry.size} bytes; the limit is ${formatLimit(sizeLimit)}.`);
    }
    this.#unpacked += entry.size;
    if (this.#unpacked > firmwareLimits.unpackedSize) {
      throw tooLarge(`The zip archive unpacks to more than ${formatLimit(firmwareLimits.unpackedSize)}.`);
    }
    const encrypted = (entry.flags & 1) !== 0;
    if (encrypted || (entry.method !== methods.stored && entry.method !== methods.deflated)) {
      const cause = encrypted ? 'is protected by a password' : `is packed with zip method ${entry.method}`;
      const hint = 'Unpack the archive and zip it again with ordinary compression and no password.';
      throw new MeshDfuError('input', 'zip-unsupported', `${entry.name} ${cause}.`, hint);
    }
    const head = slice(this.#file, entry.headerOffset, 30);
    if (head.readUInt32LE(0) !== signatures.localHeader)
      throw damaged(`${entry.name} is not where it is listed`);
    const start = entry.headerOffset + head.length + head.readUInt16LE(26) + head.readUInt16LE(28);
    const packed = slice(this.#file, start, entry.packedSize);
    const content = entry.method === methods.stored ? packed : inflate(entry, packed);
    if (content.length !== entry.size || crc32(content) !== entry.crc)
      throw damaged(`${entry.name} fails its CRC`);
    return content;
  }
}
