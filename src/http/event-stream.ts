import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { EventLog } from '../fleet/event-log.js';
import type { EventFilter } from '../fleet/model.js';
import type { Gate } from './access/gate.js';
import { EventFeed } from './event-feed.js';
import { HttpError } from './failures.js';
import type { ServiceLimits } from './limits.js';

interface Reader {
  request: FastifyRequest;
  response: ServerResponse;
  ending: AbortController;
}

const reconnectMs = 1000;

/** The open streams of server-sent events. While there are none, it keeps nothing and does nothing. */
export class EventStreams {
  readonly #events: EventLog;
  readonly #gate: Gate;
  readonly #limits: ServiceLimits;
  readonly #readers = new Set<Reader>();
  #feed: EventFeed | undefined;
  #heartbeat: NodeJS.Timeout | undefined;

  constructor(app: FastifyInstance, events: EventLog, gate: Gate, limits: ServiceLimits) {
    this.#events = events;
    this.#gate = gate;
    this.#limits = limits;
    app.addHook('preClose', async () => this.#endAll());
  }

  open(request: FastifyRequest, reply: FastifyReply, filter: EventFilter, after: number): void {
    if (this.#readers.size >= this.#limits.readers) {
      const message = `${this.#limits.readers} readers are connected already.`;
      throw new HttpError(503, 'too-many-readers', message, 'Close one of them.');
    }
    const response = reply.hijack().raw;
    // It left while its token was being checked, so no `close` is to come.
    if (request.socket.destroyed) return;
    const reader = { request, response, ending: new AbortController() };
    this.#readers.add(reader);
    response.on('close', () => this.#end(reader));
    // The second header keeps nginx from holding events back.
    response.writeHead(200, { 'content-type': 'text/event-stream', 'x-accel-buffering': 'no' });
    response.write(`retry: ${reconnectMs}\n\n`);
    this.#heartbeat ??= setInterval(() => this.#beat(), this.#limits.heartbeatMs);
    this.#feed ??= new EventFeed(this.#events, (err) => {
      request.log.error({ err }, 'following the events failed');
      this.#endAll();
    });
    void this.#send(reader, this.#feed.read(filter, after, reader.ending.signal));
  }

  /** Ends the streams of callers who would no longer be let in. */
  async endRevoked(): Promise<void> {
    for (const reader of [...this.#readers]) {
      if (!(await this.#gate.stillAdmits(reader.request).catch(() => false))) this.#end(reader);
    }
  }

  async #send(reader: Reader, batches: AsyncIterable<Buffer>): Promise<void> {
    const { signal } = reader.ending;
    try {
      for await (const bytes of batches) {
        if (signal.aborted || reader.response.write(bytes)) continue;
        const stalled = setTimeout(() => this.#end(reader), this.#limits.stalledReaderMs);
        await once(reader.response, 'drain', { signal }).finally(() => clearTimeout(stalled));
      }
    } catch (err) {
      if (!signal.aborted) reader.request.log.warn({ err }, 'an event stream broke off');
    }
    this.#end(reader);
  }

  /** Also notices a token that another process has revoked. */
  #beat(): void {
    for (const { response } of this.#readers) if (!response.writableNeedDrain) response.write(':\n\n');
    void this.endRevoked();
  }

  #end(reader: Reader): void {
    if (!this.#readers.delete(reader)) return;
    reader.ending.abort();
    if (reader.response.writableNeedDrain) reader.response.destroy();
    else reader.response.end();
    if (this.#readers.size > 0) return;
    clearInterval(this.#heartbeat);
    this.#feed?.stop();
    this.#heartbeat = undefined;
    this.#feed = undefined;
  }

  #endAll(): void {
    for (const reader of this.#readers) this.#end(reader);
  }
}
