import { X509Certificate } from 'node:crypto';
import http, { type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import https from 'node:https';
import { rootCertificates } from 'node:tls';
import { MeshDfuError, messageOf } from '../errors.js';
import { decodeText, formatLimit, readUserFile } from '../text-file.js';

export interface HttpRequest {
  method?: string;
  headers?: Record<string, string>;
  body?: string | Uint8Array;
  /** For the whole exchange, in real time. By default 30 s. */
  deadlineMs?: number;
  /** How long nothing may arrive. By default only the deadline counts. */
  silenceMs?: number;
  /** Of the reply's body. By default 1 MiB. */
  sizeLimit?: number;
  /** How many to follow. By default none. The headers go along, so give no credentials with it. */
  redirects?: number;
  /** From `readAuthorities`. */
  ca?: string[];
  /** Aborting rejects with the signal's reason. */
  signal?: AbortSignal;
}

export interface HttpReply {
  status: number;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

const redirectStatuses = [301, 302, 303, 307, 308];

/** The file's certificates beside the usual ones, since packages may lie on another host. */
export async function readAuthorities(path: string): Promise<string[]> {
  const bytes = await readUserFile(path, 'certificate file', 2 ** 20);
  try {
    const pem = decodeText(bytes, path);
    new X509Certificate(pem);
    return [...rootCertificates, pem];
  } catch (cause) {
    const message = `${path} holds no certificate in PEM.`;
    throw new MeshDfuError('input', 'bad-certificate', message, 'Check ca_file.', { cause });
  }
}

function unreachable({ origin }: URL, cause: unknown): MeshDfuError {
  const { code = '' } = cause as NodeJS.ErrnoException;
  const message = `${origin} cannot be reached: ${messageOf(cause).trim() || code}.`;
  if (/CERT|SIGNATURE/.test(code)) {
    const hint = 'Check the host name, and name its authority in ca_file.';
    return new MeshDfuError('refused', 'untrusted-certificate', message, hint, { cause });
  }
  const hint = 'Check the address, and that the server runs.';
  return new MeshDfuError('link', 'server-unreachable', message, hint, { cause });
}

async function readBody(response: IncomingMessage, url: URL, sizeLimit: number): Promise<Buffer> {
  const check = (size: number): void => {
    if (!(size > sizeLimit)) return;
    const message = `The answer of ${url.origin} is larger than ${formatLimit(sizeLimit)}.`;
    throw new MeshDfuError('refused', 'reply-too-large', message, 'Check what the server offers there.');
  };
  check(Number(response.headers['content-length']));
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    size += chunk.length;
    check(size);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

async function exchange(url: URL, options: HttpRequest, giveUp: () => void): Promise<HttpReply> {
  if (url.protocol !== 'http:' && url.protocol !== 'https:') {
    const message = `A link of the kind ${url.protocol} is not followed.`;
    throw new MeshDfuError('refused', 'bad-link', message, 'Have the server give http or https links.');
  }
  const { method, headers, body, ca, signal, silenceMs, sizeLimit = 2 ** 20 } = options;
  // No pool: a kept connection is often closed by the other side just as it is used again.
  const settings = { method, headers, ca, signal, agent: false, timeout: silenceMs };
  const request = (url.protocol === 'https:' ? https : http).request(url, settings);
  try {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request.on('response', resolve).on('error', reject).on('timeout', giveUp).end(body);
    });
    const content = await readBody(response, url, sizeLimit);
    return { status: response.statusCode ?? 0, headers: response.headers, body: content };
  } finally {
    request.destroy();
  }
}

/** One bounded exchange. Any status is a reply. Errors show no path, since a link may be a secret. */
export async function httpRequest(start: URL, options: HttpRequest = {}): Promise<HttpReply> {
  const { deadlineMs = 30_000, redirects = 0, signal } = options;
  signal?.throwIfAborted();
  const ended = new AbortController();
  const end = (): void => ended.abort();
  const timer = setTimeout(end, deadlineMs);
  signal?.addEventListener('abort', end);
  let url = start;
  try {
    for (let followed = 0; ; followed++) {
      const reply = await exchange(url, { ...options, signal: ended.signal }, end);
      const { location } = reply.headers;
      if (followed >= redirects || !location || !redirectStatuses.includes(reply.status)) return reply;
      url = new URL(location, url);
    }
  } catch (error) {
    signal?.throwIfAborted();
    if (error instanceof MeshDfuError) throw error;
    if (!ended.signal.aborted) throw unreachable(url, error);
    const message = `${url.origin} did not answer in time.`;
    throw new MeshDfuError('link', 'server-timeout', message, 'Check the network, and the server.');
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', end);
  }
}
