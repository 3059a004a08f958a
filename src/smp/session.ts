import { toHex } from '../bytes.js';
import type { Clock } from '../clock.js';
import type { MeshDfuError } from '../errors.js';
import type { Logger } from '../logger.js';
import type { Command } from './command.js';
import { clientClosed, linkLost, timedOut } from './link-errors.js';
import { decodeHeader, encodePacket, operations } from './packet.js';
import type { SequenceNumbers } from './sequence-numbers.js';
import type { Connector, Transport } from './transport.js';
import { withDeadline } from './transports/deadline.js';

/** A full buffer at 1200 baud takes half of this. */
const SEND_DEADLINE_MS = 60_000;

export interface SessionOptions {
  clock: Clock;
  logger: Logger;
  sequences: SequenceNumbers;
  onConsole?: (line: string) => void;
}

export interface Exchange {
  command: Command<unknown>;
  body: object;
  version: number;
  timeoutMs: number;
  signal?: AbortSignal;
}

interface Waiter {
  command: Command<unknown>;
  answer(packet: Uint8Array): void;
  fail(error: unknown): void;
}

/** One connection, from opening to loss or closing: sends packets in order and pairs replies with them. */
export class Session {
  readonly #options: SessionOptions;
  readonly #waiters = new Map<number, Waiter>();
  readonly #ending = new AbortController();
  readonly #opening: Promise<Transport>;
  #sending: Promise<void> = Promise.resolve();
  #closing: Promise<void> | undefined;

  /** Connects once `previous` has let go of the port. */
  constructor(connector: Connector, options: SessionOptions, previous?: Session) {
    this.#options = options;
    this.#opening = Promise.resolve(previous?.close()).then(() =>
      connector(
        {
          packet: (packet) => this.#receive(packet),
          lost: (error) => this.#end(linkLost(error)),
          console: (line) => options.onConsole?.(line),
        },
        this.#ending.signal,
      ),
    );
    this.#opening.catch((error) => this.#end(error));
  }

  get ended(): boolean {
    return this.#ending.signal.aborted;
  }

  /** The open link. Rejects when it cannot be opened or `signal` aborts. */
  transport(signal?: AbortSignal): Promise<Transport> {
    return new Promise((resolve, reject) => {
      const abort = (): void => reject(signal?.reason);
      signal?.throwIfAborted();
      signal?.addEventListener('abort', abort);
      void this.#opening
        .then(resolve, (error) => reject(this.#ending.signal.reason ?? error))
        .then(() => signal?.removeEventListener('abort', abort));
    });
  }

  /** Sends one request, once, and resolves with the reply's bytes. */
  exchange({ command, body, version, timeoutMs, signal }: Exchange): Promise<Uint8Array> {
    const { clock, logger, sequences } = this.#options;
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      this.#ending.signal.throwIfAborted();
      const sequence = sequences.take();
      let timer: unknown;
      let sent = false;
      const waiting = (): boolean => this.#waiters.get(sequence) === waiter;
      const abort = (): void => waiter.fail(signal?.reason);
      const finish = (replyMayCome: boolean): void => {
        if (!waiting()) return;
        clock.clearTimeout(timer);
        signal?.removeEventListener('abort', abort);
        this.#waiters.delete(sequence);
        sequences.release(sequence, replyMayCome);
      };
      const waiter: Waiter = {
        command,
        answer: (packet) => {
          finish(false);
          resolve(packet);
        },
        fail: (error) => {
          finish(sent);
          reject(error);
        },
      };
      const send = async (): Promise<void> => {
        const transport = await this.#opening;
        if (!waiting()) return;
        const { group, id } = command;
        const packet = encodePacket({ op: operations[command.op], version, group, sequence, id }, body);
        logger.debug({ command: command.name, sequence, size: packet.length }, 'SMP request');
        sent = true;
        await this.#send(transport, packet);
        if (!waiting()) return;
        timer = clock.setTimeout(() => {
          transport.noteLoss?.(packet.length);
          waiter.fail(timedOut(command.name, timeoutMs));
        }, timeoutMs);
      };
      this.#waiters.set(sequence, waiter);
      signal?.addEventListener('abort', abort);
      this.#sending = this.#sending.then(send).catch(waiter.fail);
    });
  }

  /** Rejects whatever is pending, and resolves once the link is released. */
  async close(): Promise<void> {
    this.#end(clientClosed());
    await this.#closing;
  }

  async #send(transport: Transport, packet: Uint8Array): Promise<void> {
    try {
      await withDeadline(transport.send(packet), {
        clock: this.#options.clock,
        limitMs: SEND_DEADLINE_MS,
        late: () => new Error('it takes no more data.'),
        signal: this.#ending.signal,
      });
    } catch (error) {
      this.#end(linkLost(error));
    }
  }

  #receive(packet: Uint8Array): void {
    const header = decodeHeader(packet);
    const waiter = header && this.#waiters.get(header.sequence);
    const isReply = header?.op === operations.readReply || header?.op === operations.writeReply;
    const matches = isReply && waiter?.command.group === header.group && waiter.command.id === header.id;
    this.#options.logger.debug({ hex: toHex(packet) }, matches ? 'SMP reply' : 'SMP packet ignored');
    if (matches) waiter.answer(packet);
  }

  #end(reason: MeshDfuError): void {
    if (this.ended) return;
    this.#ending.abort(reason);
    for (const waiter of this.#waiters.values()) waiter.fail(reason);
    this.#closing = this.#opening
      .then((transport) => transport.close())
      .catch((error) => this.#options.logger.debug({ err: error }, 'SMP link ended with an error'));
  }
}
