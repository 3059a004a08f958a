import { asBuffer, sameBytes } from '../bytes.js';
import { sleep } from '../clock.js';
import { MeshDfuError } from '../errors.js';
import type { SmpClient } from './client.js';
import { listImages, type UploadReply } from './groups/image.js';
import { packetSize } from './packet.js';
import { hasReturnCode, returnCodes } from './smp-error.js';
import { Burst } from './upload-burst.js';
import { type Chunk, ChunkCutter, type UploadTarget } from './upload-chunks.js';
import { findUploadLimits, type UploadLimits } from './upload-limits.js';

const DEFAULT_PATIENCE_MS = 60_000;
const RETRY_PAUSE_MS = 500;
const MAX_FRUITLESS_ROUNDS = 20;
const MAX_SETBACKS = 5;
const LOSSES_BEFORE_SHRINKING = 4;
const SMALLEST_PACKET = 128;

export interface UploadProgress {
  /** Bytes that the device has acknowledged. Falls back when the device starts over. */
  sent: number;
  total: number;
}

export interface UploadOptions extends UploadTarget {
  /** The image's hash TLV, by which a finished upload is recognised when its last reply is lost. */
  hash: Uint8Array;
  /** The device was not running this image, so finding it running shows that the upload finished. */
  isNew?: boolean;
  /** How long to keep trying while the upload makes no headway. By default 60 s. */
  patienceMs?: number;
  onProgress?: (progress: UploadProgress) => void;
  signal?: AbortSignal;
}

export interface UploadResult {
  /** The device compared its flash with the SHA-256 of the upload. Most builds do not. */
  checked: boolean;
}

/** Writes an image to the device's free slot. Marks nothing for boot. */
export async function uploadImage(
  client: SmpClient,
  bytes: Uint8Array,
  options: UploadOptions,
): Promise<UploadResult> {
  // A device that was never there gets no patience.
  return new Upload(client, bytes, options, await findUploadLimits(client, options.signal)).run();
}

function stalled(problem: string): MeshDfuError {
  return new MeshDfuError(
    'refused',
    'upload-stalled',
    `The upload cannot go on: ${problem}.`,
    'Check that the device is not restarting and that no other program uploads to it, then try again.',
  );
}

class Upload {
  readonly #client: SmpClient;
  readonly #bytes: Uint8Array;
  readonly #options: UploadOptions;
  readonly #cutter: ChunkCutter;
  #limits: UploadLimits;
  /** The next byte that the device wants, as last heard. */
  #offset = 0;
  #reconnected = false;
  /** The device is known to be working on our image. */
  #opened = false;
  /** Where the last chunk starts, while it is unknown whether the device took it. */
  #doubtfulTail: number | undefined;
  #result: UploadResult | undefined;
  #lastHeadway: number;
  #fruitlessRounds = 0;
  #setbacks = 0;
  #lossesInARow = 0;
  #largestAnswered = 0;

  constructor(client: SmpClient, bytes: Uint8Array, options: UploadOptions, limits: UploadLimits) {
    this.#client = client;
    this.#bytes = bytes;
    this.#options = options;
    this.#cutter = new ChunkCutter(bytes, options);
    this.#limits = limits;
    this.#lastHeadway = client.clock.now();
  }

  async run(): Promise<UploadResult> {
    while (!this.#result) {
      try {
        await this.#round();
      } catch (error) {
        await this.#recoverFrom(error);
        continue;
      }
      if (this.#result) break;
      if (++this.#fruitlessRounds > MAX_FRUITLESS_ROUNDS) {
        throw stalled(`the device answers, but takes no data beyond byte ${this.#offset}`);
      }
    }
    return this.#result;
  }

  /** One chunk alone, to learn where the device stands, then a full window for as long as all goes well. */
  async #round(): Promise<void> {
    if (this.#reconnected) {
      this.#limits = await findUploadLimits(this.#client, this.#options.signal);
      this.#reconnected = false;
    }
    if (this.#offset === 0 && this.#doubtfulTail !== undefined) return this.#settleTail(this.#doubtfulTail);

    const total = this.#bytes.length;
    // Offset 0 would wipe an upload that has just finished.
    const start = this.#opened || this.#doubtfulTail !== undefined ? this.#offset : 0;
    const lone = this.#cutter.cut(start, this.#limits.packetSize);
    if (lone.end === total && start > 0) this.#doubtfulTail = start;
    const unsent = [lone];
    await this.#send(1, () => unsent.pop());
    if (this.#result || !this.#opened || this.#offset !== lone.end) return;

    let next = this.#offset;
    await this.#send(this.#limits.window, () => {
      const chunk = this.#cutter.cut(next, this.#limits.packetSize);
      // The last chunk waits for a round of its own, so that no other can be in doubt with it.
      if (chunk.end === total) return undefined;
      next = chunk.end;
      return chunk;
    });
  }

  async #send(window: number, next: () => Chunk | undefined): Promise<void> {
    const { signal } = this.#options;
    const onReply = (chunk: Chunk, reply: UploadReply): void => this.#follow(chunk, reply);
    const lost = await new Burst(this.#client, { window, next, onReply, signal }).run();
    if (!lost) return;
    const size = packetSize(lost.body);
    this.#client.logger.info({ offset: lost.start, size }, 'upload chunk lost');
    (await this.#client.transport(signal)).noteLoss?.(size);
    // Small packets pass and this size never has: the path or the buffer is smaller than it seemed.
    if (++this.#lossesInARow >= LOSSES_BEFORE_SHRINKING && size > this.#largestAnswered) {
      const halved = Math.max(size >> 1, SMALLEST_PACKET);
      this.#limits.packetSize = Math.min(this.#limits.packetSize, halved);
      this.#lossesInARow = LOSSES_BEFORE_SHRINKING - 2;
    }
  }

  #follow(chunk: Chunk, { off, match }: UploadReply): void {
    const total = this.#bytes.length;
    if (off > total) throw stalled(`the device asks for byte ${off} of an image of ${total} bytes`);
    if (off < this.#offset && ++this.#setbacks > MAX_SETBACKS) {
      throw stalled(`the device dropped its progress ${this.#setbacks} times`);
    }
    if (off > this.#offset) {
      this.#lastHeadway = this.#client.clock.now();
      this.#fruitlessRounds = 0;
    }
    if (off > chunk.start && off < chunk.end) this.#cutter.avoidShortChunks = true;
    this.#lossesInARow = 0;
    this.#largestAnswered = Math.max(this.#largestAnswered, packetSize(chunk.body));
    this.#offset = off;
    this.#opened = off > 0 && (this.#opened || chunk.start === 0);
    if (off === total) this.#finish(match);
    else if (off > 0) this.#doubtfulTail = undefined;
    if (off > 0 || this.#doubtfulTail === undefined) this.#options.onProgress?.({ sent: off, total });
  }

  #finish(match: boolean | undefined): void {
    if (match === false) {
      throw new MeshDfuError(
        'refused',
        'upload-mismatch',
        "The device's flash differs from the image that was sent.",
        "Upload it again. If it persists, check the device's flash.",
      );
    }
    this.#result = { checked: match === true };
  }

  /**
   * Offset 0 in answer to the last chunk means that the device either finished or restarted. A listed
   * hash tells the two apart, but only if the hash was in that chunk: it is listed as soon as it is written.
   */
  async #settleTail(tailStart: number): Promise<void> {
    const { hash, isNew, signal, onProgress } = this.#options;
    const total = this.#bytes.length;
    const telling = hash.length > 0 && asBuffer(this.#bytes).indexOf(hash) >= tailStart;
    const slots = telling || isNew ? await listImages(this.#client, { signal }) : [];
    this.#doubtfulTail = undefined;
    const holders = slots.filter((slot) => sameBytes(slot.hash, hash));
    if (!holders.some(({ active, confirmed }) => (active ? isNew : telling && !confirmed))) return;
    this.#finish(undefined);
    onProgress?.({ sent: total, total });
  }

  /** Throws the error again unless waiting may cure it. */
  async #recoverFrom(error: unknown): Promise<void> {
    const { clock, logger } = this.#client;
    const { signal, patienceMs = DEFAULT_PATIENCE_MS } = this.#options;
    const crowded = hasReturnCode(error, returnCodes.noMemory) || hasReturnCode(error, returnCodes.busy);
    const cutOff = error instanceof MeshDfuError && error.kind === 'link' && error.code !== 'closed';
    if (!(crowded || cutOff) || clock.now() - this.#lastHeadway >= patienceMs) throw error;
    logger.info({ offset: this.#offset, err: error }, 'upload interrupted, trying again');
    if (crowded) {
      this.#limits.window = Math.max(1, this.#limits.window - 1);
    } else {
      // Anything may have happened meanwhile. The first chunk's SHA-256 resumes our upload and no other.
      this.#opened = false;
      this.#reconnected = true;
    }
    await sleep(clock, RETRY_PAUSE_MS, signal);
  }
}
