import { type Clock, systemClock } from '../../../clock.js';
import { bytesPerLine, encodeFrame, type LineRoom } from '../../../smp/transports/serial/framing.js';
import { RawDecoder } from '../../../smp/transports/serial/raw.js';
import type { SmpEndpoint } from '../../endpoint.js';
import { type LineBuffers, UartReceiver } from './receiver.js';
import { Wire, wirePieceSize } from './wire.js';

export interface UartOptions {
  /** Limits the speed in both directions. Unlimited unless given. */
  baudRate?: number;
  /** Loses lines that arrive faster than the device takes them. None are lost unless given. */
  lineBuffers?: LineBuffers;
  /** Zephyr's raw mode: bare packets, and no console. */
  raw?: boolean;
  clock?: Clock;
}

/** Console text beyond this is dropped while it waits, as a device's logger drops messages. */
const consoleBacklogSize = 64 * 1024;
/** The logger runs last, so that a reply can overtake it even on a wire that takes no time. */
const consoleDelayMs = 2;

/** Zephyr fills later lines 3 bytes less than the first, and keeps some data for the line with the CRC. */
const zephyrLineRoom: LineRoom = (isFirst, bytesLeft) => {
  const room = isFirst ? bytesPerLine : bytesPerLine - 3;
  return bytesLeft > room && bytesLeft <= room + 2 ? room - 3 : room;
};

/** Reserved bits clear, and an operation of 0 or 2. */
const startsRequest = (bytes: Uint8Array): boolean => ((bytes[0] ?? 0) & 0xe5) === 0;

function rawReceiver(): Pick<UartReceiver, 'push'> {
  const requests: Buffer[] = [];
  const decoder = new RawDecoder((request) => requests.push(request), startsRequest);
  return {
    push(bytes) {
      decoder.push(bytes);
      return requests.splice(0);
    },
  };
}

/** A device's UART, shared by SMP and the console. A reply does not wait for the end of a log line. */
export class SimulatedUart {
  readonly #clock: Clock;
  readonly #incoming: Wire;
  readonly #outgoing: Wire;
  readonly #consolePieceSize: number;
  readonly #isRaw: boolean;
  readonly #stopObserving: () => void;
  /** Undefined while the device is down. */
  #receiver: Pick<UartReceiver, 'push'> | undefined;
  #console: Buffer = Buffer.alloc(0);
  #consoleTimer: unknown;

  constructor(endpoint: SmpEndpoint, output: (bytes: Uint8Array) => void, options: UartOptions = {}) {
    const { baudRate, lineBuffers, raw = false, clock = systemClock } = options;
    this.#isRaw = raw;
    this.#clock = clock;
    this.#consolePieceSize = baudRate === undefined ? consoleBacklogSize : wirePieceSize;
    this.#outgoing = new Wire(clock, baudRate, output);
    this.#incoming = new Wire(clock, baudRate, (bytes) => {
      for (const request of this.#receiver?.push(bytes) ?? []) {
        endpoint.receive(request, (reply) => this.#reply(reply));
      }
    });
    const powerUp = (): void => {
      this.#receiver = raw ? rawReceiver() : new UartReceiver(endpoint.buffers.size, clock, lineBuffers);
    };
    powerUp();
    this.#stopObserving = endpoint.observe({
      console: (text) => this.#print(text),
      // Output is left to drain: the device's clock may run far ahead of the wire's.
      down: () => {
        this.#receiver = undefined;
      },
      up: powerUp,
    });
  }

  /** How long the bytes taken so far need to reach the device. */
  get inputBusyMs(): number {
    return this.#incoming.busyMs;
  }

  /** Takes bytes from the host. */
  input(bytes: Uint8Array): void {
    this.#incoming.write(bytes);
  }

  close(): void {
    this.#stopObserving();
    this.#receiver = undefined;
    this.#clock.clearTimeout(this.#consoleTimer);
    this.#incoming.clear();
    this.#outgoing.clear();
  }

  #reply(packet: Uint8Array): void {
    if (!this.#receiver) return;
    this.#writeConsole(this.#console.length >> 1);
    this.#outgoing.write(this.#isRaw ? packet : Buffer.concat(encodeFrame(packet, zephyrLineRoom)));
  }

  #print(text: string): void {
    if (this.#isRaw || this.#console.length > consoleBacklogSize) return;
    if (this.#console.length === 0) this.#drainConsoleSoon();
    this.#console = Buffer.concat([this.#console, Buffer.from(text)]);
  }

  #drainConsoleSoon(): void {
    this.#clock.clearTimeout(this.#consoleTimer);
    this.#consoleTimer = this.#clock.setTimeout(() => {
      this.#writeConsole(this.#console.length);
      if (this.#console.length > 0) this.#drainConsoleSoon();
    }, this.#outgoing.busyMs || consoleDelayMs);
  }

  #writeConsole(most: number): void {
    const piece = this.#console.subarray(0, Math.min(most, this.#consolePieceSize));
    this.#console = this.#console.subarray(piece.length);
    if (piece.length > 0) this.#outgoing.write(piece);
  }
}
