import { asBuffer } from '../../../bytes.js';
import { HEADER_SIZE } from '../../packet.js';

/** Joins writes or notifications into packets. Only the length in the SMP header says where one ends. */
export class PacketCollector {
  readonly #accepts: (firstByte: number, packetSize: number) => boolean;
  #pieces: Buffer[] = [];
  #missing = 0;

  /** A piece that `accepts` turns down starts no packet. */
  constructor(accepts: (firstByte: number, packetSize: number) => boolean) {
    this.#accepts = accepts;
  }

  /** Returns the packet that this piece completes. */
  add(bytes: Uint8Array): Buffer | undefined {
    const piece = asBuffer(bytes);
    if (this.#missing === 0) {
      if (piece.length < HEADER_SIZE) return undefined;
      const packetSize = HEADER_SIZE + piece.readUInt16BE(2);
      if (!this.#accepts(piece.readUInt8(), packetSize)) return undefined;
      this.#missing = packetSize;
    }
    if (piece.length > this.#missing) {
      this.reset();
      return undefined;
    }
    this.#pieces.push(Buffer.from(piece));
    this.#missing -= piece.length;
    return this.#missing === 0 ? Buffer.concat(this.#pieces.splice(0)) : undefined;
  }

  reset(): void {
    this.#pieces = [];
    this.#missing = 0;
  }
}
