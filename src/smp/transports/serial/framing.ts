/** Frames on a serial line: length, packet and CRC, in base64, cut into marked lines. */

export const firstLineMarker = '\x06\x09';
export const laterLineMarker = '\x04\x14';
export const markerSize = 2;

const lengthSize = 2;
const crcSize = 2;
/** The length and the CRC share the device's buffer with the packet. */
export const frameOverhead: number = lengthSize + crcSize;

/** 124 base64 characters, which with the marker and the newline make the longest line allowed. */
export const bytesPerLine = 93;

const base64Text = /^[A-Za-z0-9+/]*={0,2}$/;

/** CRC-16/XMODEM. Zero over bytes that end in their own CRC. */
function crc16(bytes: Uint8Array): number {
  let crc = 0;
  for (const byte of bytes) {
    let mixed = (crc >> 8) ^ byte;
    mixed ^= mixed >> 4;
    crc = ((crc << 8) ^ (mixed << 12) ^ (mixed << 5) ^ mixed) & 0xffff;
  }
  return crc;
}

export function lineCount(packetSize: number): number {
  return Math.ceil((packetSize + frameOverhead) / bytesPerLine);
}

/** How many bytes the next line takes: a multiple of 3, since each line is decoded alone. */
export type LineRoom = (isFirst: boolean, bytesLeft: number) => number;

/** The lines that carry one packet, each with its marker and newline. */
export function encodeFrame(packet: Uint8Array, room: LineRoom = () => bytesPerLine): Buffer[] {
  const frame = Buffer.alloc(packet.length + frameOverhead);
  frame.writeUInt16BE(packet.length + crcSize);
  frame.set(packet, lengthSize);
  frame.writeUInt16BE(crc16(packet), frame.length - crcSize);

  const lines: Buffer[] = [];
  for (let start = 0; start < frame.length; ) {
    const end = start + room(start === 0, frame.length - start);
    const marker = start === 0 ? firstLineMarker : laterLineMarker;
    lines.push(Buffer.from(`${marker}${frame.toString('base64', start, end)}\n`, 'latin1'));
    start = end;
  }
  return lines;
}

/** Whether a line, without its line end, is a marker and then whole base64. */
export function isFrameLine(line: string): boolean {
  const text = line.slice(markerSize);
  return startsWithMarker(line) && text.length % 4 === 0 && base64Text.test(text);
}

function startsWithMarker(line: string): boolean {
  return line.startsWith(firstLineMarker) || line.startsWith(laterLineMarker);
}

/** Joins lines into packets. Whatever is damaged or too large is dropped without a word, as devices do. */
export class FrameAssembler {
  readonly #capacity: number;
  #pieces: Buffer[] = [];
  #missing = 0;

  /** `capacity` is the largest frame to take, overhead included. */
  constructor(capacity: number = Number.POSITIVE_INFINITY) {
    this.#capacity = capacity;
  }

  /** Takes one line without its line end, and returns the packet that it completes. */
  add(line: string): Buffer | undefined {
    if (!startsWithMarker(line)) return undefined;
    if (!isFrameLine(line)) return this.#drop();
    const piece = Buffer.from(line.slice(markerSize), 'base64');
    if (line.startsWith(firstLineMarker)) {
      this.#pieces = [];
      this.#missing = piece.length < lengthSize ? 0 : lengthSize + piece.readUInt16BE();
      if (this.#missing <= frameOverhead || this.#missing > this.#capacity) return this.#drop();
    }
    if (piece.length === 0) return undefined;
    if (piece.length > this.#missing) return this.#drop();
    this.#pieces.push(piece);
    this.#missing -= piece.length;
    if (this.#missing > 0) return undefined;

    const checked = Buffer.concat(this.#pieces.splice(0)).subarray(lengthSize);
    return crc16(checked) === 0 ? checked.subarray(0, -crcSize) : undefined;
  }

  #drop(): undefined {
    this.#pieces = [];
    this.#missing = 0;
    return undefined;
  }
}
