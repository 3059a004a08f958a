import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { type Clock, sleep, systemClock } from '../../clock.js';
import { type ErrorReport, isErrorReport, MeshDfuError, messageOf } from '../../errors.js';
import type { FleetEvent, Page } from '../../fleet/model.js';
import { allPages } from '../../fleet/store/paging.js';

export interface ServiceAccess {
  url: URL;
  token?: string;
  /** In PEM. */
  ca?: string;
  signal?: AbortSignal;
  clock?: Clock;
}

interface Call {
  method?: string;
  headers?: Record<string, string>;
  body?: string | Buffer;
}

/** The event stream has a heartbeat every 10 s. */
const silenceMs = 30_000;
const mostReplyCharacters = 2 ** 26;
const throttledTries = 4;
const badInputStatuses = [400, 404, 413, 415, 422];
/** A proxy answers so while the service behind it restarts. */
const outageStatuses = [502, 503, 504];

const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null;

function jsonOrNothing<Value>(text: string): Value | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** The HTTP API of `meshdfu serve`. It follows no redirect, so the token goes nowhere else. */
export class ServiceClient {
  readonly #access: ServiceAccess;
  readonly clock: Clock;
  readonly signal: AbortSignal | undefined;
  /** Without a slash at its end. */
  readonly address: string;

  constructor(access: ServiceAccess) {
    this.#access = access;
    this.clock = access.clock ?? systemClock;
    this.signal = access.signal;
    this.address = access.url.origin + access.url.pathname.replace(/\/$/, '');
  }

  get<Reply>(path: string): Promise<Reply> {
    return this.#call(path, {});
  }

  send<Reply>(
    method: 'POST' | 'PUT',
    path: string,
    body?: object,
    headers: Call['headers'] = {},
  ): Promise<Reply> {
    if (!body) return this.#call(path, { method, headers });
    return this.#call(path, {
      method,
      headers: { ...headers, 'content-type': 'application/json' },
      body: JSON.stringify(body),
    });
  }

  /** Every item of a paged list. */
  async all<Item>(path: string, filter: Record<string, string | number> = {}): Promise<Item[]> {
    const items: Item[] = [];
    const page = (query: object): Promise<Page<Item>> => this.get(pathWith(path, { ...filter, ...query }));
    for await (const item of allPages(page)) items.push(item);
    return items;
  }

  async upload(content: Uint8Array, fileName: string): Promise<{ id: number }> {
    const boundary = randomUUID();
    const quoted = fileName.replace(/["\\\p{Cc}]/gu, '_');
    const head = `--${boundary}\r\ncontent-disposition: form-data; name="file"; filename="${quoted}"\r\n\r\n`;
    return this.#call('/api/v1/packages', {
      method: 'POST',
      headers: { 'content-type': `multipart/form-data; boundary=${boundary}` },
      body: Buffer.concat([Buffer.from(head), content, Buffer.from(`\r\n--${boundary}--\r\n`)]),
    });
  }

  /** A job's events after one of them. `open` comes first. Throws when the stream ends. */
  async *events(job: number, after: number): AsyncGenerator<FleetEvent | { type: 'open' | 'reset' }> {
    const response = await this.#open(`/v1/events?job=${job}`, {
      headers: { 'last-event-id': String(after) },
    });
    try {
      yield { type: 'open' };
      let rest = '';
      for await (const chunk of this.#chunks(response)) {
        const lines = chunk.split('\n');
        lines[0] = rest + lines[0];
        rest = lines.pop() as string;
        if (rest.length > mostReplyCharacters) throw this.#stranger('a line without end');
        for (const line of lines)
          if (line.startsWith('data:')) yield this.#parseEvent(line.slice('data:'.length));
      }
    } finally {
      response.destroy();
    }
    throw this.#unreachable('it ended the event stream');
  }

  async #call<Reply>(path: string, call: Call): Promise<Reply> {
    const text = await this.#text(await this.#open(path, call));
    return text === '' && call.method ? (undefined as Reply) : this.#parse(text);
  }

  async #open(path: string, call: Call): Promise<IncomingMessage> {
    for (let attempt = 1; ; attempt++) {
      const response = await this.#request(path, call);
      const status = response.statusCode as number;
      if (status < 300) return response;
      const refusal = this.#refusal(status, await this.#text(response));
      if (status !== 429 || attempt === throttledTries) throw refusal;
      await sleep(this.clock, 1000 * Math.min(Number(response.headers['retry-after']) || 1, 60), this.signal);
    }
  }

  async #request(path: string, { method, headers, body }: Call): Promise<IncomingMessage> {
    const { url, token, ca, signal } = this.#access;
    const request = (url.protocol === 'https:' ? https : http).request(this.address + path, {
      method,
      headers: { ...headers, ...(token && { authorization: `Bearer ${token}` }) },
      ca,
      signal,
      timeout: silenceMs,
    });
    request.on('timeout', () => request.destroy(new Error(`silent for ${silenceMs / 1000} s`)));
    try {
      return (await once(request.on('error', () => {}).end(body), 'response'))[0];
    } catch (error) {
      throw this.#unreachable(error);
    }
  }

  async *#chunks(response: IncomingMessage): AsyncGenerator<string> {
    try {
      yield* response.setEncoding('utf8');
    } catch (error) {
      throw this.#unreachable(error);
    }
  }

  async #text(response: IncomingMessage): Promise<string> {
    let text = '';
    for await (const chunk of this.#chunks(response)) {
      text += chunk;
      if (text.length > mostReplyCharacters) throw this.#stranger('a reply without end');
    }
    return text;
  }

  #parse<Value>(text: string): Value {
    const value = jsonOrNothing<Value>(text);
    if (!isObject(value)) throw this.#stranger('something other than JSON');
    return value;
  }

  #parseEvent(text: string): FleetEvent | { type: 'reset' } {
    const event = this.#parse<FleetEvent | { type: 'reset' }>(text);
    if (event.type === 'reset' || isObject(event.data)) return event;
    throw this.#stranger('an event without data');
  }

  #refusal(status: number, text: string): MeshDfuError {
    const error = jsonOrNothing<{ error?: ErrorReport | string }>(text)?.error;
    const kind = badInputStatuses.includes(status) ? 'input' : 'refused';
    if (status === 401) {
      const message = this.#access.token
        ? 'The service does not accept this token.'
        : 'The service needs a token.';
      return new MeshDfuError(
        kind,
        'unauthorized',
        message,
        'Set MESHDFU_TOKEN, or name a file with --token-file.',
      );
    }
    if (outageStatuses.includes(status)) return this.#unreachable(`status ${status}`);
    // The upload is RDFM's route, and so are its errors.
    if (typeof error === 'string' && error !== '')
      return new MeshDfuError(kind, 'service-refused', error, "The service's log may say more.");
    return isErrorReport(error)
      ? new MeshDfuError(kind, error.code, error.message, error.hint)
      : this.#stranger(`status ${status}`);
  }

  #stranger(what: string): MeshDfuError {
    const message = `${this.address} answered with ${what}.`;
    return new MeshDfuError(
      'refused',
      'not-a-service',
      message,
      'Give --server the address that "meshdfu serve" prints.',
    );
  }

  #unreachable(cause: unknown): MeshDfuError {
    const { code = '' } = cause as NodeJS.ErrnoException;
    const message = `The service at ${this.address} cannot be reached: ${messageOf(cause).trim() || code}`;
    return /CERT|SIGNATURE/.test(code)
      ? new MeshDfuError(
          'refused',
          'untrusted-certificate',
          message,
          'Check the host name, and name its authority with --ca.',
          { cause },
        )
      : new MeshDfuError(
          'link',
          'service-unreachable',
          message,
          'Check the address, whether it takes http:// or https://, and that "meshdfu serve" runs there.',
          { cause },
        );
  }
}

/** Leaves out what is undefined. */
export function pathWith(path: string, query: object): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined);
  return `${path}?${new URLSearchParams(given)}`;
}
