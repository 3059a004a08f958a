import { Encoder } from 'cbor-x';
import { asBuffer, toHex } from '../bytes.js';
import { MeshDfuError, messageOf } from '../errors.js';
import { joinChunkedStrings } from './chunked-strings.js';

export const HEADER_SIZE = 8;
const MAX_BODY_SIZE = 0xffff;
const SHOWN_BYTES = 128;

export const operations = { read: 0, readReply: 1, write: 2, writeReply: 3 } as const;

export interface Header {
  op: number;
  /** 1 or 2, as people count; the wire holds one less. */
  version: number;
  /** Of the CBOR body alone. */
  length: number;
  group: number;
  sequence: number;
  id: number;
}

export type Body = Record<string, unknown>;

// cbor-x's defaults are not plain CBOR.
const cbor = new Encoder({
  useRecords: false,
  variableMapSize: true,
  tagUint8Array: false,
  mapsAsObjects: true,
});

/** Devices refuse null for an optional key, so keys without a value are left out. */
function encodeBody(body: object): Uint8Array {
  const entries = Object.entries(body).filter(([, value]) => value !== undefined && value !== null);
  return cbor.encode(Object.fromEntries(entries));
}

export function packetSize(body: object): number {
  return HEADER_SIZE + encodeBody(body).length;
}

export function requestTooLarge(size: number, limit: number): MeshDfuError {
  return new MeshDfuError(
    'input',
    'request-too-large',
    `The request takes ${size} bytes, and at most ${limit} can reach the device.`,
    'Send less in one request.',
  );
}

export function encodePacket(header: Omit<Header, 'length'>, body: object): Uint8Array {
  const payload = encodeBody(body);
  const size = HEADER_SIZE + payload.length;
  if (payload.length > MAX_BODY_SIZE) throw requestTooLarge(size, HEADER_SIZE + MAX_BODY_SIZE);
  const packet = Buffer.alloc(size);
  packet.writeUInt8(((header.version - 1) << 3) | header.op, 0);
  packet.writeUInt16BE(payload.length, 2);
  packet.writeUInt16BE(header.group, 4);
  packet.writeUInt8(header.sequence, 6);
  packet.writeUInt8(header.id, 7);
  packet.set(payload, HEADER_SIZE);
  return packet;
}

/** Undefined when the bytes are too few to hold a header. */
export function decodeHeader(packet: Uint8Array): Header | undefined {
  if (packet.length < HEADER_SIZE) return undefined;
  const bytes = asBuffer(packet);
  return {
    op: bytes.readUInt8(0) & 0b111,
    version: ((bytes.readUInt8(0) >> 3) & 0b11) + 1,
    length: bytes.readUInt16BE(2),
    group: bytes.readUInt16BE(4),
    sequence: bytes.readUInt8(6),
    id: bytes.readUInt8(7),
  };
}

export function badReply(packet: Uint8Array, problem: string): MeshDfuError {
  const rest = packet.length > SHOWN_BYTES ? `... (${packet.length} in all)` : '';
  return new MeshDfuError(
    'refused',
    'bad-reply',
    `The device's reply cannot be read (${problem}). Its bytes: ${toHex(packet.subarray(0, SHOWN_BYTES))}${rest}`,
    'Check that the connection leads to an SMP server. If it does, report these bytes.',
  );
}

/** Throws for anything but one whole CBOR item. */
export function decodeCbor(bytes: Uint8Array): unknown {
  return cbor.decode(joinChunkedStrings(bytes));
}

/** The packet's CBOR map. Byte strings in it share no memory with `packet`. */
export function decodeBody(packet: Uint8Array): Body {
  const header = decodeHeader(packet);
  if (!header || packet.length < HEADER_SIZE + header.length) throw badReply(packet, 'it is cut short');
  if (header.length === 0) return {};
  const payload = new Uint8Array(packet.subarray(HEADER_SIZE, HEADER_SIZE + header.length));
  const majorType = (payload[0] as number) >> 5;
  if (majorType !== 5) throw badReply(packet, 'its body is no CBOR map');
  try {
    return decodeCbor(payload) as Body;
  } catch (error) {
    throw badReply(packet, `bad CBOR: ${messageOf(error).slice(0, 80)}`);
  }
}
