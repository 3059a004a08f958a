import { createHash, type KeyObject, sign } from 'node:crypto';
import { z } from 'zod';
import { MeshDfuError } from '../../errors.js';
import { firmwareLimits } from '../../firmware/limits.js';
import type { Entry } from '../config/schema.js';
import type { AgentContext } from '../context.js';
import { type HttpReply, httpRequest } from '../http.js';
import { publicKeyText } from './device-key.js';

const downloadLimits = {
  deadlineMs: 30 * 60_000,
  silenceMs: 60_000,
  sizeLimit: firmwareLimits.fileSize,
  redirects: 5,
};

const tokenReply = z.object({ token: z.string().regex(/^[!-~]+$/) });
const offerReply = z.object({
  id: z.number(),
  created: z.string().max(100).default(''),
  sha256: z.hash('sha256').toLowerCase(),
  uri: z.url(),
});

export type Offer = z.infer<typeof offerReply>;

function refusal(what: string, { status, body }: HttpReply): MeshDfuError {
  const reason = /"error"\s*:\s*"([^"]{1,200})/.exec(body.subarray(0, 1024).toString())?.[1];
  const message = `The server answered ${what} with status ${status}${reason ? `: ${reason}` : '.'}`;
  return new MeshDfuError('refused', 'server-refused', message, "Check its address, and the server's log.");
}

function decode<Reply>(schema: z.ZodType<Reply>, what: string, reply: HttpReply): Reply {
  if (reply.status !== 200) throw refusal(what, reply);
  try {
    return schema.parse(JSON.parse(reply.body.toString()));
  } catch (cause) {
    const message = `The server's answer to ${what} is not that of an RDFM server.`;
    throw new MeshDfuError('refused', 'not-an-rdfm-server', message, 'Check its address.', { cause });
  }
}

/** One entry's dealings with an RDFM server. */
export class ServerClient {
  readonly #context: AgentContext;
  readonly #entry: Entry;
  readonly #key: KeyObject;
  #token = '';

  constructor(context: AgentContext, entry: Entry, key: KeyObject) {
    this.#context = context;
    this.#entry = entry;
    this.#key = key;
  }

  /** Tells the server what runs, and gets a fresh token. False while the key awaits approval. */
  async authenticate(version: string, details: Record<string, string> = {}): Promise<boolean> {
    const body = JSON.stringify({
      metadata: { ...this.#metadata(version), ...details },
      public_key: publicKeyText(this.#key),
      timestamp: Math.floor(Date.now() / 1000),
    });
    const signature = sign('sha256', Buffer.from(body), this.#key).toString('base64');
    const reply = await this.#post('auth/device', body, { 'x-rdfm-device-signature': signature });
    if (reply.status === 401) return false;
    this.#token = decode(tokenReply, 'the authentication', reply).token;
    return true;
  }

  async checkUpdate(version: string): Promise<Offer | undefined> {
    const body = JSON.stringify(this.#metadata(version));
    const reply = await this.#post('update/check', body, { authorization: `Bearer token=${this.#token}` });
    return reply.status === 204 ? undefined : decode(offerReply, 'the update check', reply);
  }

  /** Sends no credentials, since the link may lead anywhere. */
  async download({ id, uri, sha256 }: Offer): Promise<Uint8Array> {
    const { ca, signal } = this.#context;
    const reply = await httpRequest(new URL(uri), { ...downloadLimits, ca, signal });
    if (reply.status !== 200) throw refusal(`the download of package ${id}`, reply);
    if (createHash('sha256').update(reply.body).digest('hex') === sha256) return reply.body;
    const message = `The download of package ${id} does not have the SHA-256 that the server states.`;
    throw new MeshDfuError('refused', 'checksum-mismatch', message, 'Upload the package again.');
  }

  #metadata(version: string): Record<string, string> {
    return {
      'rdfm.hardware.devtype': this.#entry.type,
      'rdfm.software.version': version,
      'rdfm.hardware.macaddr': this.#entry.id,
    };
  }

  #post(route: string, body: string, headers: Record<string, string>): Promise<HttpReply> {
    const { config, ca, signal } = this.#context;
    const url = new URL(config.server);
    url.pathname = `${url.pathname.replace(/\/+$/, '')}/api/v1/${route}`;
    const json = { accept: 'application/json', 'content-type': 'application/json' };
    return httpRequest(url, { method: 'POST', headers: { ...json, ...headers }, body, ca, signal });
  }
}
