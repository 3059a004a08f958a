import { asBuffer } from '../../../bytes.js';
import type { Clock } from '../../../clock.js';
import { FrameAssembler } from '../../../smp/transports/serial/framing.js';

export interface LineBuffers {
  /** Zephyr's default is 2. */
  count: number;
  /** How long the device takes over a line before its buffer is free again. */
  lineMs: number;
  /** How much longer it takes over the last line of a request, as when it writes to flash. */
  requestMs?: number;
}

/** Newline included. */
const lineBufferSize = 128;

/**
 * The receiving side of Zephyr's UART transport. It looks for a marker only at the start of a line,
 * so stray text or half a line swallows the next request, and it loses a line that is too long or
 * finds no free buffer.
 */
export class UartReceiver {
  readonly #clock: Clock;
  readonly #frames: FrameAssembler;
  readonly #lineBuffers: LineBuffers | undefined;
  /** Undefined while a line is being ignored. */
  #line: string | undefined = '';
  /** When each of the buffers in use comes free, in order. */
  #releases: number[] = [];

  constructor(packetBufferSize: number, clock: Clock, lineBuffers?: LineBuffers) {
    this.#frames = new FrameAssembler(packetBufferSize);
    this.#clock = clock;
    this.#lineBuffers = lineBuffers;
  }

  /** Returns the requests that these bytes complete. */
  push(bytes: Uint8Array): Buffer[] {
    const packets: Buffer[] = [];
    for (const piece of asBuffer(bytes)
      .toString('latin1')
      .split(/(?<=\n)/)) {
      if (this.#line === '' && !this.#hasFreeBuffer()) this.#line = undefined;
      if (this.#line !== undefined) {
        this.#line = this.#line.length + piece.length > lineBufferSize ? undefined : this.#line + piece;
      }
      const packet = piece.endsWith('\n') ? this.#endLine() : undefined;
      if (packet) packets.push(packet);
    }
    return packets;
  }

  #hasFreeBuffer(): boolean {
    this.#releases = this.#releases.filter((time) => time > this.#clock.now());
    return !this.#lineBuffers || this.#releases.length < this.#lineBuffers.count;
  }

  #endLine(): Buffer | undefined {
    const line = this.#line;
    this.#line = '';
    if (line === undefined) return undefined;
    const packet = this.#frames.add(line.replace(/\r?\n$/, ''));
    if (this.#lineBuffers) {
      const { lineMs, requestMs = 0 } = this.#lineBuffers;
      const start = Math.max(this.#releases.at(-1) ?? 0, this.#clock.now());
      this.#releases.push(start + lineMs + (packet ? requestMs : 0));
    }
    return packet;
  }
}
