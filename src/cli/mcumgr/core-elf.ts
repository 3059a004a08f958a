import { asBuffer } from '../../bytes.js';
import { MeshDfuError } from '../../errors.js';

const CORE_MAGIC = 0x690c47c3;
const CORE_HEAD_SIZE = 8;
const RECORD_HEAD_SIZE = 8;
const record = { imageHash: 1, memory: 2, registers: 3 };

const ELF_HEADER_SIZE = 52;
const SEGMENT_HEADER_SIZE = 32;
const MAX_SEGMENTS = 0xfffe;
const elf = { core: 4, arm: 40, load: 1, note: 4, readable: 4, processStatus: 1 };
/** Linux's `elf_prstatus` on 32-bit ARM, which is where gdb looks for the registers. */
const processStatus = { size: 148, registersAt: 72, registersSize: 72 };

interface Segment {
  type: number;
  address: number;
  flags: number;
  data: Uint8Array;
}

function malformed(problem: string): MeshDfuError {
  const hint = 'Fetch a whole one with "meshdfu image coredownload".';
  return new MeshDfuError('input', 'core-malformed', `This is no usable Mynewt core dump: ${problem}.`, hint);
}

function pack(width: 2 | 4, values: number[]): Buffer {
  const bytes = Buffer.alloc(width * values.length);
  for (const [position, value] of values.entries()) bytes.writeUIntLE(value, width * position, width);
  return bytes;
}

function registerNote(registers: Uint8Array): Segment {
  if (registers.length % 4 !== 0) throw malformed('its registers are not whole words');
  const status = Buffer.alloc(processStatus.size);
  status.set(registers.subarray(0, processStatus.registersSize), processStatus.registersAt);
  const head = pack(4, ['.reg\0'.length, status.length, elf.processStatus]);
  return {
    type: elf.note,
    address: 0,
    flags: 0,
    data: Buffer.concat([head, Buffer.from('.reg\0\0\0\0'), status]),
  };
}

function readCore(core: Buffer): { imageHash: Uint8Array; segments: Segment[] } {
  if (core.length < CORE_HEAD_SIZE || core.readUInt32LE(0) !== CORE_MAGIC)
    throw malformed('it lacks the magic number');
  const size = core.readUInt32LE(4);
  if (size > core.length) throw malformed(`it has ${core.length} of its ${size} bytes`);
  const segments: Segment[] = [];
  let imageHash: Uint8Array = new Uint8Array();
  for (let offset = CORE_HEAD_SIZE; offset < size; ) {
    const start = offset + RECORD_HEAD_SIZE;
    const end = start > size ? start : start + core.readUInt16LE(offset + 2);
    if (end > size) throw malformed(`the record at byte ${offset} is cut short`);
    const [type, address, data] = [core[offset], core.readUInt32LE(offset + 4), core.subarray(start, end)];
    if (type === record.imageHash) imageHash = data;
    else if (type === record.memory) segments.push({ type: elf.load, address, flags: elf.readable, data });
    else if (type === record.registers) segments.push(registerNote(data));
    else throw malformed(`the record at byte ${offset} has the unknown type ${type}`);
    if (segments.length > MAX_SEGMENTS) throw malformed(`it has more than ${MAX_SEGMENTS} records`);
    offset = end;
  }
  return { imageHash, segments };
}

/** A core file that gdb reads, and the hash of the image that crashed. */
export function coreToElf(core: Uint8Array): { imageHash: Uint8Array; file: Uint8Array } {
  const { imageHash, segments } = readCore(asBuffer(core));
  const header = [
    // 32 bits, little-endian, version 1.
    Buffer.from('\x7fELF\x01\x01\x01'.padEnd(16, '\0')),
    pack(2, [elf.core, elf.arm]),
    pack(4, [1, 0, ELF_HEADER_SIZE, 0, 0]),
    pack(2, [ELF_HEADER_SIZE, SEGMENT_HEADER_SIZE, segments.length, 40, 0, 0]),
  ];
  const contents: Uint8Array[] = [];
  let offset = ELF_HEADER_SIZE + SEGMENT_HEADER_SIZE * segments.length;
  for (const { type, address, flags, data } of segments) {
    header.push(
      pack(4, [type, offset, address, 0, data.length, type === elf.load ? data.length : 0, flags, 4]),
    );
    const padding = new Uint8Array(-data.length & 3);
    contents.push(data, padding);
    offset += data.length + padding.length;
  }
  return { imageHash, file: Buffer.concat([...header, ...contents]) };
}
