import { createHmac, timingSafeEqual } from 'node:crypto';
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

/** RDFM's devices download without credentials, so the link itself is the permission. */
export class DownloadLinks {
  readonly #options: LinkOptions;
  /** During a rollout many devices get the same link within one second. */
  #last: { subject: string; link: string } | undefined;

  constructor(options: LinkOptions) {
    this.#options = options;
  }

  to({ id, sha256 }: Pick<Package, 'id' | 'sha256'>, { protocol, host }: FastifyRequest): string {
    const { clock, lifeSeconds, publicUrl = `${protocol}://${host}` } = this.#options;
    const expires = String(Math.floor(clock.now() / 1000) + lifeSeconds);
    const subject = `${id} ${expires} ${publicUrl}`;
    if (this.#last?.subject !== subject) {
      const query = `expires=${expires}&signature=${this.#sign(id, sha256, expires)}`;
      this.#last = { subject, link: new URL(`local_storage/${id}/${sha256}?${query}`, publicUrl).href };
    }
    return this.#last.link;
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
