import { closeSync, writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import { ReadStream } from 'node:tty';
import type { Clock } from '../../../clock.js';
import { MeshDfuError, messageOf } from '../../../errors.js';

interface PtyPair {
  master: number;
  slave: number;
  /** The slave's path. */
  pty: string;
}

const retryMs = 5;
/** Output that nobody has read for this long is lost, as on a UART with no listener. */
const unreadLimitMs = 1000;

function openPair(): PtyPair {
  try {
    // The package's own open() reads from the slave, and so would take bytes from our clients.
    const { requireBinary } = createRequire(import.meta.url)('@lydell/node-pty/requireBinary.js');
    return requireBinary('pty.node').open(80, 24);
  } catch (cause) {
    throw new MeshDfuError(
      'link',
      'pty-unavailable',
      `Cannot open a pseudo-terminal: ${messageOf(cause).split('\n')[0]}`,
      'It needs Linux or macOS and the optional package @lydell/node-pty. Otherwise serve the simulator on UDP.',
      { cause },
    );
  }
}

/** The device's end of a pty. Other programs open `path` as a serial port, as often as they like. */
export class PseudoTerminal {
  readonly #pair = openPair();
  readonly path: string = this.#pair.pty;
  /** What the other program writes. */
  readonly input: ReadStream = new ReadStream(this.#pair.master);
  /** Held open and never read: the master would hang up whenever the last client left. */
  readonly #slave = new ReadStream(this.#pair.slave).setRawMode(true);
  readonly #clock: Clock;
  #unwritten: Uint8Array = new Uint8Array();
  #retry: unknown;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  write(bytes: Uint8Array): void {
    const isWaiting = this.#unwritten.length > 0;
    this.#unwritten = Buffer.concat([this.#unwritten, bytes]);
    if (!isWaiting) this.#flush(this.#clock.now());
  }

  async close(): Promise<void> {
    this.#clock.clearTimeout(this.#retry);
    const streams = [this.input, this.#slave].filter((stream) => !stream.closed);
    await Promise.all(streams.map((stream) => new Promise((done) => stream.destroy().once('close', done))));
    // Node opens a slave afresh for its stream, and leaves the first descriptor to us.
    closeSync(this.#pair.slave);
  }

  /** Not through the stream: Node blocks the whole process on a full pty. */
  #flush(lastProgress: number): void {
    let progress = lastProgress;
    try {
      this.#unwritten = this.#unwritten.subarray(writeSync(this.#pair.master, this.#unwritten));
      progress = this.#clock.now();
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
    }
    if (this.#clock.now() - progress > unreadLimitMs) this.#unwritten = new Uint8Array();
    if (this.#unwritten.length > 0)
      this.#retry = this.#clock.setTimeout(() => this.#flush(progress), retryMs);
  }
}
