import { createHash, randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { pipeline, type Readable } from 'node:stream';
import { AwsV4Signer } from 'aws4fetch';
import { sleep, systemClock } from '../../clock.js';
import { MeshDfuError, messageOf } from '../../errors.js';
import type { BlobStore } from './blobs.js';

export interface S3Options {
  /** As s3://BUCKET/PREFIX. */
  location: string;
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
  /** By default us-east-1. */
  region?: string;
  /** Of a store other than Amazon's. Buckets are addressed by path there. */
  endpoint?: string;
}

interface Call {
  method: 'GET' | 'PUT' | 'DELETE';
  key: string;
  /** The status that means success. */
  expected: readonly number[];
  headers?: Record<string, string>;
  file?: string;
}

const tries = 3;
const retryMs = 200;
const answerWithinMs = 15_000;
/** A slow device holds its download up for long. */
const readerSilenceMs = 600_000;
const emptyDigest = createHash('sha256').digest('hex');

/** Its message never repeats the address, which may have a secret in it. */
function folderUrl({ location, endpoint }: S3Options, region: string): URL {
  const bad = (what: string, hint: string): MeshDfuError =>
    new MeshDfuError('input', 'bad-storage-url', `The ${what} cannot be used.`, hint);
  const [, bucket, path = ''] = /^s3:\/\/([a-z0-9][\w.-]+)(\/[\w./=-]*)?$/i.exec(location) ?? [];
  const parts = path.split('/').filter(Boolean);
  if (!bucket || parts.some((part) => /^\.+$/.test(part)))
    throw bad('S3 address', 'Write it as s3://BUCKET/PREFIX, in letters, digits and . _ = -');
  if (!/^[\w-]+$/.test(region)) throw bad('S3 region', 'Write it as eu-north-1.');
  const prefix = parts.map((part) => `${encodeURIComponent(part)}/`).join('');
  // Amazon's certificate does not cover a bucket with a dot as a host name.
  if (!endpoint && !bucket.includes('.'))
    return new URL(`https://${bucket}.s3.${region}.amazonaws.com/${prefix}`);
  const base = endpoint || `https://s3.${region}.amazonaws.com`;
  const url = URL.canParse(base) ? new URL(base) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.href !== url.origin + url.pathname)
    throw bad('S3 endpoint', 'Write it as https://HOST:PORT, without a user or a query.');
  return new URL(`${url.href.replace(/\/$/, '')}/${bucket}/${prefix}`);
}

/** Only the code: the rest of such an answer repeats our key id and session token. */
async function errorCodeIn(response: IncomingMessage): Promise<string | undefined> {
  let text = '';
  for await (const chunk of response) {
    text += chunk;
    if (text.length > 4096) break;
  }
  return /<Code>(\w{1,64})<\/Code>/.exec(text)?.[1];
}

/** Files in a bucket of Amazon S3, or of a store that speaks its protocol. */
export class S3Blobs implements BlobStore {
  readonly #options: S3Options;
  readonly #region: string;
  readonly #folder: URL;

  constructor(options: S3Options) {
    this.#options = options;
    this.#region = options.region || 'us-east-1';
    this.#folder = folderUrl(options, this.#region);
  }

  /** Fails now, rather than at the first upload, if the bucket cannot be written and read. */
  async check(): Promise<void> {
    const key = `check-${randomUUID()}`;
    (await this.#call({ method: 'PUT', key, expected: [200], headers: { 'content-length': '0' } })).resume();
    (await this.read(key)).resume();
    await this.delete(key);
  }

  async put(sha256: string, path: string): Promise<void> {
    // The store checks the content against the signed hash.
    const headers = { 'content-length': String((await stat(path)).size), 'x-amz-content-sha256': sha256 };
    (await this.#call({ method: 'PUT', key: sha256, expected: [200], headers, file: path })).resume();
  }

  async read(sha256: string, range?: { start: number; end: number }): Promise<Readable> {
    const headers = range && { range: `bytes=${range.start}-${range.end}` };
    const response = await this.#call({ method: 'GET', key: sha256, expected: [range ? 206 : 200], headers });
    return response.setTimeout(readerSilenceMs);
  }

  async delete(sha256: string): Promise<void> {
    (await this.#call({ method: 'DELETE', key: sha256, expected: [200, 204, 404] })).resume();
  }

  async #call(call: Call): Promise<IncomingMessage> {
    for (let attempt = 1; ; attempt++) {
      try {
        const response = await this.#send(call);
        const { statusCode: status = 0 } = response;
        if (call.expected.includes(status)) return response;
        const code = (await errorCodeIn(response)) ?? `status ${status}`;
        throw status >= 500 || status === 429 ? new Error(code) : this.#refusal(call, code);
      } catch (error) {
        if (error instanceof MeshDfuError) throw error;
        if (attempt < tries) await sleep(systemClock, attempt * retryMs);
        else {
          const message = `${this.#options.location} is out of reach: ${messageOf(error)}`;
          throw new MeshDfuError(
            'link',
            'storage-unreachable',
            message,
            'Check the endpoint, or try again shortly.',
          );
        }
      }
    }
  }

  #refusal({ method, key }: Call, code: string): MeshDfuError {
    const { location } = this.#options;
    if (code === 'NoSuchKey')
      return new MeshDfuError(
        'refused',
        'package-damaged',
        `${location} lacks the file ${key}.`,
        'Upload the package again.',
      );
    const hint =
      'Check the bucket, the region, the keys and their permissions, and the time on this machine.';
    return new MeshDfuError('refused', 'storage-refused', `${location} refused a ${method}: ${code}.`, hint);
  }

  async #send({ method, key, headers, file }: Call): Promise<IncomingMessage> {
    const { accessKeyId, secretAccessKey, sessionToken } = this.#options;
    const signed = await new AwsV4Signer({
      ...{ method, accessKeyId, secretAccessKey, sessionToken, service: 's3', region: this.#region },
      url: new URL(key, this.#folder).href,
      headers: { 'x-amz-content-sha256': emptyDigest, ...headers },
    }).sign();
    const send = signed.url.protocol === 'https:' ? httpsRequest : httpRequest;
    return new Promise((resolve, reject) => {
      const options = { method, headers: Object.fromEntries(signed.headers), timeout: answerWithinMs };
      const request = send(signed.url, options, resolve).on('error', reject);
      request.on('timeout', () => request.destroy(new Error('it went silent')));
      if (file) pipeline(createReadStream(file), request, (error) => error && reject(error));
      else request.end();
    });
  }
}
