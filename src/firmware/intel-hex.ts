import { MeshDfuError } from '../errors.js';
import { decodeUnicode, formatLimit, lineAt, textEncodingOf } from '../text-file.js';
import { firmwareLimits } from './limits.js';

export interface FlatHex {
  /** From the lowest address on, with 0xff in the gaps. */
  bytes: Uint8Array;
  /** Where data lies too far off to be in `bytes`, such as a chip's configuration registers. */
  distantAddress?: number;
}

const recordTypes = {
  data: 0,
  end: 1,
  segmentBase: 2,
  segmentStart: 3,
  linearBase: 4,
  linearStart: 5,
} as const;
/** Count, address (2), type and checksum. */
const recordOverhead = 5;

export function startsLikeHex(bytes: Uint8Array): boolean {
  return /^\s*:[0-9a-f]{8}/i.test(new TextDecoder(textEncodingOf(bytes)).decode(bytes.subarray(0, 1024)));
}

function badHex(code: string, message: string): MeshDfuError {
  return new MeshDfuError('input', code, message, 'Build or copy the file again, or use zephyr.signed.bin.');
}

function badRecord(text: string, position: number, cause: string): MeshDfuError {
  return badHex('hex-malformed', `Line ${lineAt(text, position)} of the HEX file ${cause}.`);
}

/** `data` is valid only during the call; `position` is the record's place in the text. */
type DataVisitor = (address: number, data: Buffer, position: number) => void;

function visitData(text: string, visit: DataVisitor): void {
  const record = Buffer.alloc(recordOverhead + 0xff);
  let base = 0;
  let records = 0;
  let ended = false;
  // DOS tools end a text file with Ctrl-Z.
  for (const { 0: word, index } of text.matchAll(/[^\s\cZ]+/g)) {
    if (++records > firmwareLimits.hexRecords) {
      throw badHex('hex-too-large', `The HEX file has more than ${firmwareLimits.hexRecords} records.`);
    }
    if (ended) throw badRecord(text, index, 'follows the end record');
    const size = /^:[0-9a-f]+$/i.test(word) ? record.write(word.slice(1), 'hex') : 0;
    const count = record.readUInt8(0);
    if (size !== recordOverhead + count || word.length !== 1 + 2 * size) {
      throw badRecord(text, index, 'is not a whole record');
    }
    let sum = 0;
    for (let offset = 0; offset < size; offset++) sum += record[offset] ?? 0;
    if (sum % 256 !== 0) throw badRecord(text, index, 'fails its checksum');

    const type = record.readUInt8(3);
    if (type === recordTypes.data) {
      if (count > 0) visit(base + record.readUInt16BE(1), record.subarray(4, 4 + count), index);
    } else if (type === recordTypes.end) ended = true;
    else if (type === recordTypes.segmentBase && count === 2) base = record.readUInt16BE(4) * 0x10;
    else if (type === recordTypes.linearBase && count === 2) base = record.readUInt16BE(4) * 0x1_0000;
    else if (type !== recordTypes.segmentStart && type !== recordTypes.linearStart) {
      throw badRecord(text, index, `is no known record (type ${type}, ${count} bytes)`);
    }
  }
  if (!ended) throw badHex('hex-truncated', 'The HEX file has no end record, so it was probably cut short.');
}

/** Records may come in any order, so one pass finds the lowest address and a second places the data. */
export function flattenHex(file: Uint8Array): FlatHex {
  const text = decodeUnicode(file, 'The HEX file');
  let lowest = Number.POSITIVE_INFINITY;
  let highest = 0;
  visitData(text, (address, data) => {
    lowest = Math.min(lowest, address);
    highest = Math.max(highest, address + data.length);
  });
  if (highest === 0) throw badHex('hex-malformed', 'The HEX file holds no data.');

  const bytes = new Uint8Array(Math.min(highest - lowest, firmwareLimits.hexSpan)).fill(0xff);
  const written = new Uint8Array(bytes.length);
  let distantAddress: number | undefined;
  visitData(text, (address, data, position) => {
    const start = address - lowest;
    if (start + data.length > bytes.length) {
      distantAddress ??= address;
      return;
    }
    for (let offset = 0; offset < data.length; offset++) {
      if (written[start + offset] && bytes[start + offset] !== data[offset]) {
        throw badRecord(text, position, 'overwrites earlier data');
      }
      written[start + offset] = 1;
    }
    bytes.set(data, start);
  });
  return { bytes, distantAddress };
}

export function distantDataError(address: number): MeshDfuError {
  const span = formatLimit(firmwareLimits.hexSpan);
  return badHex(
    'hex-too-large',
    `The HEX file has data at 0x${address.toString(16)}, over ${span} from its start.`,
  );
}
