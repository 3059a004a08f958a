import { createHmac } from 'node:crypto';
import { MeshDfuError } from '../../errors.js';

const leastKeyBytes = 24;

/** Reads a secret as the Standard Webhooks libraries do: base64, with or without `whsec_` before it. */
export function signingKeyOf(secret: string): Buffer {
  const encoded = secret.replace(/^whsec_/, '');
  const key = Buffer.from(encoded, 'base64');
  if (/^[A-Za-z0-9+/]+={0,2}$/.test(encoded) && key.length >= leastKeyBytes) return key;
  throw new MeshDfuError(
    'input',
    'bad-webhook-secret',
    `The webhook secret must be base64 of at least ${leastKeyBytes} bytes.`,
    'Make one with "openssl rand -base64 32".',
  );
}

export function signedHeaders(key: Buffer, id: string, nowMs: number, body: string): Record<string, string> {
  const seconds = String(Math.floor(nowMs / 1000));
  const signature = createHmac('sha256', key).update(`${id}.${seconds}.${body}`).digest('base64');
  return { 'webhook-id': id, 'webhook-timestamp': seconds, 'webhook-signature': `v1,${signature}` };
}
