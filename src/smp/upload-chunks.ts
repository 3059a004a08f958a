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

function roomIn(packetLimit: number, overhead: number): number {
  if (packetLimit - overhead >= ALIGNMENT) return packetLimit - overhead;
  throw new MeshDfuError(
    'refused',
    'packets-too-small',
    `An upload needs packets of ${overhead + ALIGNMENT} bytes, and this device takes ${packetLimit} on this link.`,
    'Build its firmware with larger SMP buffers (over BLE: a larger MTU, or reassembly), or use another link.',
  );
}

/** Cuts an image into upload requests. */
export class ChunkCutter {
  readonly #bytes: Uint8Array;
  readonly #opening: object;
  /** The most that a packet takes beyond its data. */
  readonly #overhead: { first: number; later: number };
  /** Set for a device with wider flash words than usual, which would keep nothing of a short chunk. */
  avoidShortChunks = false;

  constructor(bytes: Uint8Array, { image, upgrade }: UploadTarget) {
    this.#bytes = bytes;
    const sha = createHash('sha256').update(bytes).digest();
    this.#opening = { len: bytes.length, sha, image: image || undefined, upgrade: upgrade || undefined };
    // The length of a byte string takes up to two bytes more than that of an empty one.
    const overhead = (fields: object): number => packetSize({ ...fields, data: new Uint8Array() }) + 2;
    this.#overhead = {
      first: overhead({ off: 0, ...this.#opening }),
      later: overhead({ off: bytes.length }),
    };
  }

  /**
   * The chunk from `start`, in a packet of at most `packetLimit` bytes. The last chunk is made a full
   * one, at the cost of the one before, so that the hash TLV and what follows it arrive together.
   */
  cut(start: number, packetLimit: number): Chunk {
    const total = this.#bytes.length;
    const opening = start === 0 ? this.#opening : {};
    const room = roomIn(packetLimit, start === 0 ? this.#overhead.first : this.#overhead.later);
    let end = total;
    if (start + room < total) {
      const lastStart =
        Math.ceil((total - roomIn(packetLimit, this.#overhead.later)) / ALIGNMENT) * ALIGNMENT;
      const fullEnd = Math.floor((start + room) / ALIGNMENT) * ALIGNMENT;
      end = this.avoidShortChunks ? fullEnd : Math.min(fullEnd, Math.max(lastStart, ALIGNMENT));
    }
    return { start, end, body: { off: start, data: this.#bytes.subarray(start, end), ...opening } };
  }
}
