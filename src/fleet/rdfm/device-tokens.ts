import { createHmac, createSecretKey, type KeyObject, timingSafeEqual } from 'node:crypto';
import type { Clock } from '../../clock.js';

export const deviceTokenSeconds = 300;

interface Claims {
  device_id: string;
  created_at: number;
  /** A duration. RDFM's tokens have no `exp`. */
  expires: number;
}

const encode = (value: object): string => Buffer.from(JSON.stringify(value)).toString('base64url');
const header = encode({ alg: 'HS256', typ: 'JWT' });

/** JWTs with RDFM's claims. Nothing in one is read until it has proved to be our own. */
export class DeviceTokens {
  readonly #key: KeyObject;
  readonly #clock: Clock;

  constructor(key: Uint8Array, clock: Clock) {
    this.#key = createSecretKey(key);
    this.#clock = clock;
  }

  issue(mac: string): string {
    const created_at = Math.floor(this.#clock.now() / 1000);
    return this.#sealed(encode({ device_id: mac, created_at, expires: deviceTokenSeconds } satisfies Claims));
  }

  /** The MAC address that a valid token was issued to. */
  holderOf(token: string): string | undefined {
    const [, claims = ''] = token.split('.', 2);
    const [given, expected] = [Buffer.from(token), Buffer.from(this.#sealed(claims))];
    if (given.length !== expected.length || !timingSafeEqual(given, expected)) return undefined;
    const { device_id, created_at, expires }: Claims = JSON.parse(
      Buffer.from(claims, 'base64url').toString(),
    );
    return this.#clock.now() < (created_at + expires) * 1000 ? device_id : undefined;
  }

  #sealed(claims: string): string {
    const signed = `${header}.${claims}`;
    return `${signed}.${createHmac('sha256', this.#key).update(signed).digest('base64url')}`;
  }
}
