/** Text as raw bytes: the device cuts shell output without regard to UTF-8. */
export class RawText {
  readonly bytes: Uint8Array;

  constructor(bytes: Uint8Array) {
    this.bytes = bytes;
  }
}

/** A byte string of indefinite length, as Mynewt writes a log message. */
export class ChunkedBytes {
  readonly chunks: Uint8Array[];

  constructor(chunks: Uint8Array[]) {
    this.chunks = chunks;
  }
}

export type ReplyValue =
  number | boolean | string | RawText | Uint8Array | ChunkedBytes | ReplyValue[] | ReplyMap;

export interface ReplyMap {
  [key: string]: ReplyValue | undefined;
}

const major = { unsigned: 0x00, negative: 0x20, bytes: 0x40, text: 0x60, array: 0x80, map: 0xa0 };
const INDEFINITE = 0x1f;
const BREAK = Uint8Array.of(0xff);

function head(type: number, value: number): Uint8Array {
  if (value < 24) return Uint8Array.of(type | value);
  if (value < 0x100) return Uint8Array.of(type | 24, value);
  if (value < 0x10000) return Uint8Array.of(type | 25, value >> 8, value);
  if (value < 2 ** 32) return Uint8Array.of(type | 26, value >>> 24, value >> 16, value >> 8, value);
  const wide = Buffer.alloc(9, type | 27);
  wide.writeBigUInt64BE(BigInt(value), 1);
  return wide;
}

function pieces(value: ReplyValue): Uint8Array[] {
  if (typeof value === 'number') {
    return [value < 0 ? head(major.negative, -1 - value) : head(major.unsigned, value)];
  }
  if (typeof value === 'boolean') return [Uint8Array.of(value ? 0xf5 : 0xf4)];
  if (typeof value === 'string') return pieces(new RawText(Buffer.from(value)));
  if (value instanceof RawText) return [head(major.text, value.bytes.length), value.bytes];
  if (value instanceof Uint8Array) return [head(major.bytes, value.length), value];
  if (value instanceof ChunkedBytes)
    return [Uint8Array.of(major.bytes | INDEFINITE), ...value.chunks.flatMap(pieces), BREAK];
  if (Array.isArray(value)) return [Uint8Array.of(major.array | INDEFINITE), ...value.flatMap(pieces), BREAK];
  const entries = Object.entries(value).flatMap(([key, item]) =>
    item === undefined ? [] : [...pieces(key), ...pieces(item)],
  );
  return [Uint8Array.of(major.map | INDEFINITE), ...entries, BREAK];
}

/** CBOR as zcbor writes it, with indefinite-length maps and arrays. Shares no code with the client. */
export function encodeReplyBody(body: ReplyMap): Buffer {
  return Buffer.concat(pieces(body));
}
