import { asBuffer } from '../../../bytes.js';
import type { Clock } from '../../../clock.js';
import { FrameAssembler } from '../../../smp/transports/serial/framing.js';

export interface LineBuffers {
  /** Zephyr's default is 2. */
  count: number;
  /** How long the device takes over a line before its buffer is free again. */
  busyMs: number;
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
  #busyUntil = 0;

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
    if (!this.#lineBuffers) return true;
    const { count, busyMs } = this.#lineBuffers;
    return this.#busyUntil - this.#clock.now() <= (count - 1) * busyMs;
  }

  #endLine(): Buffer | undefined {
    const line = this.#line;
    this.#line = '';
    if (line === undefined) return undefined;
    this.#busyUntil = Math.max(this.#busyUntil, this.#clock.now()) + (this.#lineBuffers?.busyMs ?? 0);
    return this.#frames.add(line.replace(/\r?\n$/, ''));
  }
}
