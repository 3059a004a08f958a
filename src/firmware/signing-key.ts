import { createPublicKey, type KeyObject } from 'node:crypto';
import { MeshDfuError } from '../errors.js';
import { decodeText } from '../text-file.js';
import type { SignatureKind } from './signatures.js';

export interface SigningKey {
  publicKey: KeyObject;
  kind: SignatureKind;
  /** The encoding that an image's key hash is taken from. */
  der: Uint8Array;
}

const kindsByKeyType: Record<string, SignatureKind> = {
  'rsa 2048': 'rsa-2048',
  'rsa 3072': 'rsa-3072',
  'ec prime256v1': 'ecdsa',
  'ec secp384r1': 'ecdsa',
  ed25519: 'ed25519',
};

function badKey(code: string, message: string, cause?: unknown): MeshDfuError {
  const hint = 'Give --key the signing key as PEM. Its public half is enough: imgtool getpub -k KEY -e pem';
  return new MeshDfuError('input', code, message, hint, { cause });
}

/** Rebuilds the PEM block, since OpenSSL refuses one that was indented or rewrapped on its way here. */
function cleanPem(text: string): string {
  if (/BEGIN ENCRYPTED|Proc-Type: *4,ENCRYPTED/.test(text)) {
    throw badKey('key-encrypted', 'The key is protected by a passphrase.');
  }
  const block = /-----BEGIN ((?:RSA |EC )?(?:PUBLIC|PRIVATE) KEY)-----([^-]*)-----END \1-----/.exec(text);
  if (!block) throw badKey('key-malformed', 'The key file holds no complete PEM public or private key.');
  const [, label, body = ''] = block;
  const lines = body.replace(/\s/g, '').match(/.{1,64}/g) ?? [];
  return [`-----BEGIN ${label}-----`, ...lines, `-----END ${label}-----`, ''].join('\n');
}

/** Takes a public or a private key, and keeps only the public half. */
export function parseSigningKey(pem: string | Uint8Array): SigningKey {
  const clean = cleanPem(typeof pem === 'string' ? pem : decodeText(pem, 'The key file'));
  let publicKey: KeyObject;
  try {
    publicKey = createPublicKey(clean);
  } catch (error) {
    throw badKey('key-malformed', 'The PEM key is damaged.', error);
  }
  const details = publicKey.asymmetricKeyDetails;
  const keyType =
    `${publicKey.asymmetricKeyType} ${details?.modulusLength ?? details?.namedCurve ?? ''}`.trim();
  const kind = kindsByKeyType[keyType];
  if (!kind) {
    throw badKey(
      'key-unsupported',
      `The key is of type ${keyType}; MCUboot signs with RSA-2048, RSA-3072, P-256, P-384 or Ed25519.`,
    );
  }
  const type = publicKey.asymmetricKeyType === 'rsa' ? 'pkcs1' : 'spki';
  return { publicKey, kind, der: publicKey.export({ type, format: 'der' }) };
}
