import { type Clock, systemClock } from '../clock.js';
import { type Logger, silentLogger } from '../logger.js';
import { type Command, decodeReply } from './command.js';
import { echoCommand, readBuffers } from './groups/os.js';
import { clientClosed, isUnanswered } from './link-errors.js';
import { SequenceNumbers } from './sequence-numbers.js';
import { type Exchange, Session, type SessionOptions } from './session.js';
import { hasReturnCode, returnCodes } from './smp-error.js';
import type { Connector, DeviceBuffers, Transport } from './transport.js';

const DEFAULT_TIMEOUT_MS = 5000;
const DEFAULT_TRIES = 3;

export interface SmpClientOptions {
  clock?: Clock;
  logger?: Logger;
  /** How long to wait for each reply. By default 5 s, and longer for commands that are slow by nature. */
  timeoutMs?: number;
  /** How often to send a request that is safe to repeat. By default 3 times. */
  tries?: number;
  /** Gets each line of the device's own output, on links that carry any. */
  onConsole?: (line: string) => void;
}

export interface RequestOptions {
  timeoutMs?: number;
  /** Holds for any command: the caller vouches that running it again does no harm. */
  tries?: number;
  signal?: AbortSignal;
}

/** Talks SMP to one device. Connects on first use, and again on the first request after a lost link. */
export class SmpClient {
  readonly clock: Clock;
  readonly logger: Logger;
  readonly #connector: Connector;
  readonly #options: SmpClientOptions;
  readonly #sessionOptions: SessionOptions;
  #session: Session | undefined;
  #buffers: DeviceBuffers | undefined;
  /** Unknown until the device has answered. */
  #version: number | undefined;
  #closed = false;

  constructor(connector: Connector, options: SmpClientOptions = {}) {
    const { clock = systemClock, logger = silentLogger, onConsole } = options;
    this.clock = clock;
    this.logger = logger;
    this.#connector = connector;
    this.#options = options;
    this.#sessionOptions = { clock, logger, onConsole, sequences: new SequenceNumbers() };
  }

  /** The deadline of an ordinary request. */
  get timeoutMs(): number {
    return this.#options.timeoutMs ?? DEFAULT_TIMEOUT_MS;
  }

  async request<Reply>(command: Command<Reply>, body: object, options: RequestOptions = {}): Promise<Reply> {
    const { signal } = options;
    const timeoutMs = options.timeoutMs ?? this.#options.timeoutMs ?? command.timeoutMs ?? DEFAULT_TIMEOUT_MS;
    const tries = options.tries ?? (command.repeatable ? (this.#options.tries ?? DEFAULT_TRIES) : 1);
    for (let attempt = 1; ; attempt++) {
      const isLast = attempt >= tries;
      // A server from before v2 may take the version bits for an unknown operation, and stay silent.
      const guessV1 = this.#version === undefined && attempt > 1 && isLast;
      const version = this.#version ?? (guessV1 ? 1 : 2);
      const exchange = { command, body, version, timeoutMs, signal };
      try {
        const packet = await this.#currentSession().exchange(exchange);
        this.#version ??= guessV1 && !(await this.#answersV2(signal)) ? 1 : 2;
        return await this.#decodeOrSwitchVersion(command, packet, exchange);
      } catch (error) {
        if (isLast || !isUnanswered(error)) throw error;
        this.logger.info({ command: command.name, attempt, code: error.code }, 'no answer, sending again');
      }
    }
  }

  /** The device's buffer figures, asked for once on each connection. */
  async buffers(options?: RequestOptions): Promise<DeviceBuffers> {
    this.#currentSession();
    this.#buffers ??= await readBuffers(this, options);
    return this.#buffers;
  }

  /** The open link, for its size limits. Connects if need be. */
  async transport(signal?: AbortSignal): Promise<Transport> {
    return this.#currentSession().transport(signal);
  }

  /** Rejects every pending request with the code `closed`, and releases the link for good. */
  async close(): Promise<void> {
    this.#closed = true;
    await this.#session?.close();
  }

  #currentSession(): Session {
    if (this.#closed) throw clientClosed();
    if (!this.#session || this.#session.ended) {
      this.#session = new Session(this.#connector, this.#sessionOptions, this.#session);
      // The device may have restarted into other firmware.
      this.#buffers = undefined;
    }
    return this.#session;
  }

  /** Tells a device that ignores v2 from one that merely missed the earlier tries. */
  async #answersV2(signal?: AbortSignal): Promise<boolean> {
    const exchange = { command: echoCommand, body: { d: '' }, version: 2, timeoutMs: this.timeoutMs, signal };
    try {
      await this.#currentSession().exchange(exchange);
      return true;
    } catch (error) {
      if (isUnanswered(error)) return false;
      throw error;
    }
  }

  /** A request that was refused for its version has not run, so any command may be sent again. */
  async #decodeOrSwitchVersion<Reply>(
    command: Command<Reply>,
    packet: Uint8Array,
    exchange: Exchange,
  ): Promise<Reply> {
    try {
      return decodeReply(command, packet);
    } catch (error) {
      const wasV2 = exchange.version === 2;
      if (!hasReturnCode(error, wasV2 ? returnCodes.tooNew : returnCodes.tooOld)) throw error;
      const version = wasV2 ? 1 : 2;
      this.#version = version;
      return decodeReply(command, await this.#currentSession().exchange({ ...exchange, version }));
    }
  }
}
