import { createPublicKey, type KeyObject, verify } from 'node:crypto';
import { MeshDfuError } from '../../errors.js';

const longestKeyBits = 8192;

/** Goes by the content: rdfm-mcumgr-client puts PKCS#1 under the label of SPKI. */
function rsaKeyIn(pem: string): KeyObject | undefined {
  const [, base64] = /^\s*-----BEGIN (?:RSA )?PUBLIC KEY-----([^-]+)-----END /.exec(pem) ?? [];
  if (!base64) return undefined;
  for (const type of ['pkcs1', 'spki'] as const) {
    try {
      const key = createPublicKey({ key: Buffer.from(base64, 'base64'), format: 'der', type });
      return key.asymmetricKeyType === 'rsa' ? key : undefined;
    } catch {
      // It may be the other form.
    }
  }
  return undefined;
}

/** Shows that the sender of these very bytes holds the key that they name. */
export function checkDeviceSignature(body: Uint8Array, publicKey: string, signature: string): void {
  const key = rsaKeyIn(publicKey);
  if (!key || (key.asymmetricKeyDetails?.modulusLength ?? 0) > longestKeyBits) {
    const hint = `Send an RSA public key of up to ${longestKeyBits} bits, in PEM.`;
    throw new MeshDfuError('input', 'bad-device-key', "The device's key cannot be used.", hint);
  }
  if (verify('sha256', body, key, Buffer.from(signature, 'base64'))) return;
  throw new MeshDfuError(
    'input',
    'bad-device-signature',
    'The signature is missing, or does not fit the body and its key.',
    'Sign the exact body with RSASSA-PKCS1-v1_5 and SHA-256, and send that in base64 as X-RDFM-Device-Signature.',
  );
}
