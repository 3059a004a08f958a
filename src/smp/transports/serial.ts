import type { SerialPort } from 'serialport';
import { type Clock, sleep, systemClock } from '../../clock.js';
import { MeshDfuError } from '../../errors.js';
import { type Logger, silentLogger } from '../../logger.js';
import type { Connector, DeviceBuffers, Transport, TransportListener } from '../transport.js';
import { withDeadline } from './deadline.js';
import { type MessageFormat, smpFormat } from './message-format.js';
import { piecesOf } from './pieces.js';
import { SerialDecoder } from './serial/decoder.js';
import { Departures, wireTimeMs } from './serial/departures.js';
import { bytesPerLine, encodeFrame, frameOverhead } from './serial/framing.js';
import { Pacing } from './serial/pacing.js';
import { closePort, openPort } from './serial/port.js';
import { RawDecoder } from './serial/raw.js';

export { listSerialPorts, type SerialPortInfo } from './serial/port.js';

export interface SerialSettings {
  path: string;
  /** 115200 unless given. */
  baudRate?: number;
  /** As in mcumgr: the most base64 characters in a frame. The device's buffers decide unless it is given. */
  mtu?: number;
  /** Zephyr's raw mode: bare packets, with no base64, CRC or markers. */
  raw?: boolean;
}

interface LinkContext extends Required<SerialSettings> {
  clock: Clock;
  logger: Logger;
  pacing: Pacing;
  format: MessageFormat;
}

const driverLimitMs = 5000;
/** A write may have to wait for this much earlier output to leave the driver. */
const driverBufferSize = 4096;
/** A newline takes one of the device's line buffers, and makes a shell print its prompt. */
const afterNewlineMs = 30;
/** When requests must not overlap, the next one waits this long at most for the device to answer. */
const answerWaitMs = 500;
/** No `mtu` makes frames smaller than this, which the first chunk of an upload needs. */
const leastFrameSize = 160;

function stalled(path: string): MeshDfuError {
  return new MeshDfuError(
    'link',
    'serial-stalled',
    `The serial port ${path} does not respond.`,
    'Reset the device or plug it in again, and check that this is its SMP port.',
  );
}

class SerialTransport implements Transport {
  readonly #port: SerialPort;
  readonly #listener: TransportListener;
  readonly #context: LinkContext;
  readonly #departures: Departures;
  readonly #answers: Departures;
  readonly #ended = new AbortController();
  #decoder: SerialDecoder | RawDecoder;
  #writing: Promise<unknown> = Promise.resolve();
  #closing: Promise<void> = Promise.resolve();
  #deviceIdle: Promise<void> = Promise.resolve();
  #nextWriteAt = 0;
  /** Stray text or half a line on the device would swallow the next request. */
  #needsNewline = true;

  constructor(port: SerialPort, listener: TransportListener, context: LinkContext) {
    this.#port = port;
    this.#listener = listener;
    this.#context = context;
    this.#departures = new Departures(context.clock);
    this.#answers = new Departures(context.clock);
    this.#decoder = this.#newDecoder();
    port.on('data', (bytes: Buffer) => {
      if (!this.#ended.signal.aborted) this.#decoder.push(bytes);
    });
    port.on('error', (cause) => this.#lose(this.#unplugged(cause)));
    port.on('close', (cause: unknown) => this.#lose(this.#unplugged(cause)));
  }

  maxPacketSize(buffers: DeviceBuffers): number {
    const { mtu, raw } = this.#context;
    const frameSize = Math.min(buffers.size, Math.max(Math.floor((mtu * 3) / 4), leastFrameSize));
    return raw ? frameSize : frameSize - frameOverhead;
  }

  async send(packet: Uint8Array): Promise<void> {
    const written = this.#writing.then(() => this.#writeFrame(packet));
    this.#writing = written.catch(() => {});
    await (await written).departure;
    this.#ended.signal.throwIfAborted();
  }

  noteLoss(packetSize: number): void {
    const { pacing, logger } = this.#context;
    this.#needsNewline = true;
    // A raw reply that broke off would swallow the next ones.
    if (this.#context.raw) this.#decoder = this.#newDecoder();
    pacing.lost(packetSize);
    logger.debug({ packetSize, ...pacing.pace }, 'serial request lost');
  }

  close(): Promise<void> {
    const { path } = this.#context;
    this.#end(new MeshDfuError('link', 'serial-closed', `${path} has been closed.`, 'Connect again.'));
    return this.#closing;
  }

  #newDecoder(): SerialDecoder | RawDecoder {
    const { raw, format } = this.#context;
    const packet = (bytes: Uint8Array): void => this.#receive(bytes);
    if (raw) return new RawDecoder(packet);
    return new SerialDecoder({ packet, console: (line) => this.#listener.console?.(line) }, format);
  }

  #receive(packet: Uint8Array): void {
    const sequence = this.#context.format.sequenceOf(packet);
    this.#context.pacing.answered(sequence);
    this.#departures.answered(sequence);
    this.#answers.answered(sequence);
    this.#listener.packet(packet);
  }

  /** The departure is wrapped, so that the next frame can be written while this one is still leaving. */
  async #writeFrame(packet: Uint8Array): Promise<{ departure: Promise<void> }> {
    const { pacing, baudRate, raw, format } = this.#context;
    const sequence = format.sequenceOf(packet);
    await this.#deviceIdle;
    if (this.#needsNewline && !raw) {
      this.#needsNewline = false;
      await this.#awaitTurn();
      await this.#write(Buffer.from('\n'), afterNewlineMs);
    }
    const { gapMs, overlaps } = pacing.pace;
    pacing.sent(sequence, packet.length);
    const lines = raw ? [...piecesOf(packet, bytesPerLine)] : encodeFrame(packet);
    const last = Buffer.concat(lines.splice(gapMs > 0 ? -1 : 0));
    for (const line of lines) {
      await this.#awaitTurn();
      await this.#write(line, gapMs);
    }
    await this.#awaitTurn();
    const wireMs = wireTimeMs(last.length, baudRate);
    const departure = this.#departures.add(sequence, wireMs);
    if (!overlaps) this.#deviceIdle = this.#answers.add(sequence, wireMs + answerWaitMs);
    await this.#write(last, gapMs);
    return { departure };
  }

  async #awaitTurn(): Promise<void> {
    const { clock } = this.#context;
    const waitMs = this.#nextWriteAt - clock.now();
    if (waitMs > 0) await sleep(clock, waitMs, this.#ended.signal);
    this.#ended.signal.throwIfAborted();
  }

  async #write(bytes: Uint8Array, gapMs: number): Promise<void> {
    const { clock, baudRate, path } = this.#context;
    const accepted = new Promise<void>((resolve, reject) => {
      this.#port.write(bytes, (cause) => (cause ? reject(this.#unplugged(cause)) : resolve()));
    });
    const limitMs = driverLimitMs + wireTimeMs(driverBufferSize + bytes.length, baudRate);
    try {
      await withDeadline(accepted, { clock, limitMs, late: () => stalled(path), signal: this.#ended.signal });
    } catch (error) {
      this.#lose(error as MeshDfuError);
      throw error;
    }
    if (gapMs > 0) this.#nextWriteAt = clock.now() + wireTimeMs(bytes.length, baudRate) + gapMs;
  }

  #unplugged(cause: unknown): MeshDfuError {
    return new MeshDfuError(
      'link',
      'serial-disconnected',
      `The serial port ${this.#context.path} went away.`,
      'Check the cable. A device may come back under another name: "meshdfu scan --serial" lists the ports.',
      { cause },
    );
  }

  #lose(error: MeshDfuError): void {
    if (this.#end(error)) this.#listener.lost(error);
  }

  /** Returns whether the link was still open. */
  #end(reason: MeshDfuError): boolean {
    if (this.#ended.signal.aborted) return false;
    const { clock, logger, pacing, path } = this.#context;
    this.#ended.abort(reason);
    this.#departures.releaseAll();
    this.#answers.releaseAll();
    pacing.forgetUnanswered();
    const deadline = { clock, limitMs: driverLimitMs, late: () => stalled(path) };
    this.#closing = withDeadline(closePort(this.#port), deadline).catch((err: unknown) =>
      logger.debug({ err }, 'serial port did not close'),
    );
    return true;
  }
}

/** SMP over a serial port that may also carry logs and a shell. The pace it learns outlives a reconnect. */
export function serialConnector(
  { path, baudRate = 115_200, mtu = Number.POSITIVE_INFINITY, raw = false }: SerialSettings,
  {
    clock = systemClock,
    logger = silentLogger,
    format = smpFormat,
  }: Partial<Pick<LinkContext, 'clock' | 'logger' | 'format'>> = {},
): Connector {
  const context: LinkContext = { path, baudRate, mtu, raw, clock, logger, format, pacing: new Pacing() };
  return async (listener, signal) => {
    signal?.throwIfAborted();
    if (path === '' || !Number.isInteger(baudRate) || baudRate < 1 || baudRate >= 2 ** 31) {
      throw new MeshDfuError(
        'input',
        'serial-bad-settings',
        `Cannot use the serial port "${path}" at ${baudRate} baud.`,
        'Give a path and a whole baud rate, as in "-c serial:/dev/ttyACM0,baud=115200".',
      );
    }
    const opening = openPort(path, baudRate);
    try {
      const deadline = { clock, limitMs: driverLimitMs, late: () => stalled(path), signal };
      return new SerialTransport(await withDeadline(opening, deadline), listener, context);
    } catch (error) {
      // A port that opens after we gave up would stay locked.
      opening.then(closePort, () => {});
      throw error;
    }
  };
}
