import { asBuffer } from '../bytes.js';

const BYTES = 2;
const TEXT = 3;
const TAG = 6;
const INDEFINITE = 31;
const BREAK = 0xff;

interface Head {
  majorType: number;
  indefinite: boolean;
  /** Where the content of a string starts. */
  contentStart: number;
  /** Where the next head starts. */
  end: number;
}

function readHead(bytes: Buffer, start: number): Head {
  const first = bytes.readUInt8(start);
  const majorType = first >> 5;
  const info = first & 31;
  const argumentSize = info >= 24 && info <= 27 ? 2 ** (info - 24) : 0;
  const contentStart = start + 1 + argumentSize;
  const argument = bytes.subarray(start + 1, contentStart).reduce((value, byte) => value * 256 + byte, 0);
  const isString = majorType === BYTES || majorType === TEXT;
  const length = isString ? (info < 24 ? info : argument) : 0;
  return { majorType, indefinite: isString && info === INDEFINITE, contentStart, end: contentStart + length };
}

/** The same CBOR with each indefinite-length string in one piece. Mynewt writes them, and cbor-x cannot read them. */
export function joinChunkedStrings(cbor: Uint8Array): Uint8Array {
  const bytes = asBuffer(cbor);
  const parts: Uint8Array[] = [];
  let copied = 0;
  for (let start = 0; start < bytes.length; ) {
    const { majorType, indefinite, end } = readHead(bytes, start);
    // No device sends one, and cbor-x acts on those by which a few bytes stand for billions.
    if (majorType === TAG) throw new Error('it has a tag');
    if (!indefinite) {
      start = end;
      continue;
    }
    const head = Buffer.alloc(5, (majorType << 5) | 26);
    parts.push(bytes.subarray(copied, start), head);
    let length = 0;
    for (start = end; bytes[start] !== BREAK; ) {
      const chunk = start < bytes.length ? readHead(bytes, start) : undefined;
      if (chunk?.majorType !== majorType || chunk.indefinite) throw new Error('a chunked string is broken');
      parts.push(bytes.subarray(chunk.contentStart, chunk.end));
      length += chunk.end - chunk.contentStart;
      start = chunk.end;
    }
    head.writeUInt32BE(length, 1);
    copied = ++start;
  }
  return copied === 0 ? cbor : new Uint8Array(Buffer.concat([...parts, bytes.subarray(copied)]));
}
