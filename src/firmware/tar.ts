// The tar libraries work on streams or skip checksums, and firmware is parsed in memory in one call.
import { asBuffer } from '../bytes.js';
import { MeshDfuError } from '../errors.js';
import { firmwareLimits } from './limits.js';

export interface TarFile {
  /** Only ever compared and shown, never used as a path. */
  name: string;
  bytes: Uint8Array;
}

const blockSize = 512;
const fields = {
  name: [0, 100],
  mode: [100, 108],
  uid: [108, 116],
  gid: [116, 124],
  size: [124, 136],
  time: [136, 148],
  checksum: [148, 156],
  type: [156, 157],
  magic: [257, 263],
  version: [263, 265],
  deviceMajor: [329, 337],
  deviceMinor: [337, 345],
  prefix: [345, 500],
} as const;
type Field = keyof typeof fields;

export const longestTarName = fields.name[1];

const untilZero = (bytes: Buffer): string => bytes.toString().split('\0', 1)[0] ?? '';
const readText = (head: Buffer, field: Field): string => untilZero(head.subarray(...fields[field]));
const padded = (size: number): number => Math.ceil(size / blockSize) * blockSize;

function readOctal(head: Buffer, field: Field): number | undefined {
  const digits = readText(head, field).trim();
  return /^[0-7]+$/.test(digits) ? Number.parseInt(digits, 8) : undefined;
}

/** The checksum's own field counts as spaces. */
function checksumOf(head: Buffer): number {
  const [start, end] = fields.checksum;
  return head.reduce((sum, byte, offset) => sum + (offset >= start && offset < end ? 0x20 : byte), 0);
}

export function startsLikeTar(bytes: Uint8Array): boolean {
  return readText(asBuffer(bytes), 'magic').trim() === 'ustar';
}

function nameIn(head: Buffer): string {
  // GNU tar, whose magic ends in a space, keeps other things where POSIX has the prefix.
  const prefix = readText(head, 'magic') === 'ustar' ? readText(head, 'prefix') : '';
  return (prefix && `${prefix}/`) + readText(head, 'name');
}

/** The regular files, in order and sharing the archive's memory. `what` names the archive in messages. */
export function readTar(bytes: Uint8Array, what: string): TarFile[] {
  const damaged = (cause: string): MeshDfuError =>
    new MeshDfuError(
      'input',
      'tar-damaged',
      `${what} is damaged: ${cause}.`,
      'Copy or download the file again, in binary mode.',
    );
  const archive = asBuffer(bytes);
  const files: TarFile[] = [];
  let longName: string | undefined;
  for (let offset = 0, count = 0; offset < archive.length; count++) {
    const head = archive.subarray(offset, offset + blockSize);
    if (head.every((byte) => byte === 0)) break;
    if (count === firmwareLimits.tarEntries) {
      const message = `${what} has more than ${firmwareLimits.tarEntries} entries.`;
      throw new MeshDfuError('input', 'tar-too-large', message, 'Check that this is the right file.');
    }
    const size = readOctal(head, 'size');
    if (size === undefined || readOctal(head, 'checksum') !== checksumOf(head))
      throw damaged(`the tar header at byte ${offset} is unreadable`);
    const name = (longName ?? nameIn(head)).replace(/^\.\//, '');
    const start = offset + blockSize;
    if (start + size > archive.length) throw damaged(`it ends inside ${name}`);
    const content = archive.subarray(start, start + size);
    offset = start + padded(size);

    const type = readText(head, 'type');
    const extension = (): string => untilZero(content.subarray(0, firmwareLimits.tarExtensionSize));
    longName = undefined;
    if (type === '0' || type === '') files.push({ name, bytes: content });
    else if (type === 'L') longName = extension();
    else if (type === 'x') longName = /^\d+ path=(.*)$/m.exec(extension())?.[1];
    else if (type !== '5' && type !== 'g') throw damaged(`${name} is a link or a device, not a file`);
  }
  return files;
}

function headFor({ name, bytes }: TarFile, mode: number): Buffer {
  const head = Buffer.alloc(blockSize);
  const write = (field: Field, value: string): void => void head.write(value, fields[field][0]);
  const numbers = { mode, uid: 0, gid: 0, size: bytes.length, time: 0, deviceMajor: 0, deviceMinor: 0 };
  for (const [field, value] of Object.entries(numbers) as [Field, number][]) {
    const [start, end] = fields[field];
    write(field, value.toString(8).padStart(end - start - 1, '0'));
  }
  write('name', name);
  write('type', '0');
  write('magic', 'ustar');
  write('version', '00');
  write('checksum', `${checksumOf(head).toString(8).padStart(6, '0')}\0 `);
  return head;
}

/** Plain ustar without owners or times, so the same files give the same bytes. Names must fit `longestTarName`. */
export function writeTar(files: TarFile[], mode = 0o600): Uint8Array {
  const blocks = files.flatMap((file) => [
    headFor(file, mode),
    file.bytes,
    Buffer.alloc(padded(file.bytes.length) - file.bytes.length),
  ]);
  return Buffer.concat([...blocks, Buffer.alloc(2 * blockSize)]);
}
