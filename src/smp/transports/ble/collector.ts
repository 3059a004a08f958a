import { asBuffer } from '../../../bytes.js';

/** Joins writes or notifications into packets. Only the length in its header says where one ends. */
export class PacketCollector {
  readonly #sizeOf: (firstPiece: Uint8Array) => number | undefined;
  #pieces: Buffer[] = [];
  #missing = 0;

  /** A piece for which `sizeOf` gives no size starts no packet. */
  constructor(sizeOf: (firstPiece: Uint8Array) => number | undefined) {
    this.#sizeOf = sizeOf;
  }

  /** Returns the packet that this piece completes. */
  add(bytes: Uint8Array): Buffer | undefined {
    const piece = asBuffer(bytes);
    if (this.#missing === 0) {
      this.#missing = this.#sizeOf(piece) ?? 0;
      if (this.#missing === 0) return undefined;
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
