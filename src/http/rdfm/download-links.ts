import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { FastifyRequest } from 'fastify';
import type { Clock } from '../../clock.js';
import type { Package } from '../../fleet/model.js';
import { HttpError } from '../failures.js';

export interface LinkOptions {
  key: Uint8Array;
  clock: Clock;
  lifeSeconds: number;
  /** Without it, a link uses the address that its caller did. */
  publicUrl?: URL;
}

export interface LinkProof {
  /** In seconds since 1970. */
  expires?: string;
  signature?: string;
}

const keySize = 32;

/** Kept in the data folder, so that links outlive a restart. Losing it only voids them. */
export async function linkKeyIn(data: string): Promise<Uint8Array> {
  const path = join(data, 'link.key');
  const stored = await readFile(path).catch(() => undefined);
  if (stored?.length === keySize) return stored;
  const key = randomBytes(keySize);
  await writeFile(path, key, { mode: 0o600 });
  return key;
}

/** RDFM's devices download without credentials, so the link itself is the permission. */
export class DownloadLinks {
  readonly #options: LinkOptions;

  constructor(options: LinkOptions) {
    this.#options = options;
  }

  to({ id, sha256 }: Package, { protocol, host }: FastifyRequest): string {
    const { clock, lifeSeconds, publicUrl = `${protocol}://${host}` } = this.#options;
    const expires = String(Math.floor(clock.now() / 1000) + lifeSeconds);
    const query = new URLSearchParams({ expires, signature: this.#sign(id, sha256, expires) });
    return new URL(`local_storage/${id}/${sha256}?${query}`, publicUrl).href;
  }

  check(id: number, sha256: string, { expires = '', signature = '' }: LinkProof): void {
    const hint = 'Ask for a new one.';
    const given = Buffer.from(signature);
    const expected = Buffer.from(this.#sign(id, sha256, expires));
    if (given.length !== expected.length || !timingSafeEqual(given, expected))
      throw new HttpError(403, 'bad-link', 'The link is not one that this service has signed.', hint);
    if (Number(expires) * 1000 <= this.#options.clock.now())
      throw new HttpError(403, 'link-expired', 'The link has expired.', hint);
  }

  #sign(id: number, sha256: string, expires: string): string {
    return createHmac('sha256', this.#options.key).update(`${id} ${sha256} ${expires}`).digest('base64url');
  }
}
