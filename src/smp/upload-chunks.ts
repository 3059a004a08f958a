import { createHash } from 'node:crypto';
import { MeshDfuError } from '../errors.js';
import { packetSize } from './packet.js';

/** Some devices keep only whole flash words of a chunk. This suits every word size, and is one image header. */
const ALIGNMENT = 32;

export interface Chunk {
  start: number;
  end: number;
  body: object;
}

/** What the first chunk says about the upload. */
export interface UploadTarget {
  /** The image number on a device with several; the device picks the slot. */
  image?: number;
  /** Has the device refuse a version that is not higher than the running one. */
  upgrade?: boolean;
}

/** Cuts an image into upload requests. */
export class ChunkCutter {
  readonly #bytes: Uint8Array;
  readonly #opening: object;
  /** Set for a device with wider flash words than usual, which would keep nothing of a short chunk. */
  avoidShortChunks = false;

  constructor(bytes: Uint8Array, { image, upgrade }: UploadTarget) {
    this.#bytes = bytes;
    const sha = createHash('sha256').update(bytes).digest();
    this.#opening = { len: bytes.length, sha, image: image || undefined, upgrade: upgrade || undefined };
  }

  /**
   * The chunk from `start`, in a packet of at most `packetLimit` bytes. The last chunk is made a full
   * one, at the cost of the one before, so that the hash TLV and what follows it arrive together.
   */
  cut(start: number, packetLimit: number): Chunk {
    const total = this.#bytes.length;
    const opening = start === 0 ? this.#opening : {};
    const room = this.#room(opening, packetLimit);
    let end = total;
    if (start + room < total) {
      const lastStart = Math.ceil((total - this.#room({}, packetLimit)) / ALIGNMENT) * ALIGNMENT;
      const fullEnd = Math.floor((start + room) / ALIGNMENT) * ALIGNMENT;
      end = this.avoidShortChunks ? fullEnd : Math.min(fullEnd, Math.max(lastStart, ALIGNMENT));
    }
    return { start, end, body: { off: start, data: this.#bytes.subarray(start, end), ...opening } };
  }

  #room(fields: object, packetLimit: number): number {
    // The length of a byte string takes up to two bytes more than that of an empty one.
    const overhead = packetSize({ off: this.#bytes.length, data: new Uint8Array(), ...fields }) + 2;
    if (packetLimit - overhead >= ALIGNMENT) return packetLimit - overhead;
    throw new MeshDfuError(
      'refused',
      'packets-too-small',
      `An upload needs packets of ${overhead + ALIGNMENT} bytes, and this device takes ${packetLimit} on this link.`,
      'Build its firmware with larger SMP buffers (over BLE: a larger MTU, or reassembly), or use another link.',
    );
  }
}
