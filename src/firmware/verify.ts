import { constants, verify } from 'node:crypto';
import { sameBytes } from '../bytes.js';
import { ecdsaSignsDigest, pssSaltSize, pssSignsDigest } from './digest-signature.js';
import type { HashAlgorithm, McubootImage } from './image.js';
import { hasPureSignature, imageDigest, namesKey, type Signature, signaturesOf } from './signatures.js';
import type { SigningKey } from './signing-key.js';

/** `signed` means that there is a signature, and no key was given to check it. */
export type ImageVerdict =
  | 'valid'
  | 'signed'
  | 'unsigned'
  | 'encrypted'
  | 'bad-hash'
  | 'bad-signature'
  | 'wrong-key'
  | 'manifest-mismatch';

export interface Verification {
  verdict: ImageVerdict;
  /** False for a bad hash, signature, key or manifest, and when a key was given but no signature could be checked. */
  passed: boolean;
}

/** False for an encrypted body too, since the hash is that of the plain text. */
export function imageHashMatches(image: McubootImage): boolean {
  return sameBytes(imageDigest(image, image.covered), image.hash);
}

/** imgtool may pad an ECDSA signature with zeros. */
function withoutPadding(der: Uint8Array): Uint8Array {
  return der.subarray(0, 2 + (der[1] ?? 0));
}

/** Some ill-formed signatures raise an error in place of being refused. */
function holdsWithoutError(check: () => boolean): boolean {
  try {
    return check();
  } catch {
    return false;
  }
}

/** Checks a signature when only the digest of what was signed is at hand. */
export function signsDigest(
  { kind, publicKey }: SigningKey,
  algorithm: HashAlgorithm,
  digest: Uint8Array,
  signature: Uint8Array,
): boolean {
  return holdsWithoutError(() => {
    if (kind === 'ed25519') return verify(null, digest, publicKey, signature);
    if (kind === 'ecdsa') return ecdsaSignsDigest(publicKey, digest, withoutPadding(signature));
    return pssSignsDigest(publicKey, algorithm, digest, signature);
  });
}

function signatureHolds(
  image: McubootImage,
  { kind, value }: Signature,
  key: SigningKey,
  plain: boolean,
): boolean {
  const { covered, hash, hashAlgorithm } = image;
  const { publicKey } = key;
  if (kind !== key.kind) return false;
  if (!plain) return signsDigest(key, hashAlgorithm, hash, value);
  return holdsWithoutError(() => {
    if (kind === 'ed25519') return verify(null, hasPureSignature(image) ? covered : hash, publicKey, value);
    if (kind === 'ecdsa') return verify(hashAlgorithm, covered, publicKey, withoutPadding(value));
    const pss = { key: publicKey, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: pssSaltSize };
    return verify(hashAlgorithm, covered, pss, value);
  });
}

/** Each check hashes the whole image, so a file stuffed with signatures must not get thousands. */
const mostSignaturesTried = 8;

export function verifyImage(image: McubootImage, key?: SigningKey): Verification {
  // imgtool's --clear sets the encryption flag on a plain body, so the hash is tried first.
  const plain = imageHashMatches(image);
  if (!plain && !image.encrypted) return { verdict: 'bad-hash', passed: false };
  const signatures = signaturesOf(image);
  if (signatures.length === 0) return { verdict: plain ? 'unsigned' : 'encrypted', passed: !key };
  if (!key) return { verdict: plain ? 'signed' : 'encrypted', passed: true };

  const keyHash = imageDigest(image, key.der);
  const byThisKey = signatures.filter(
    (signature) => !signature.keyHash || namesKey(signature.keyHash, keyHash),
  );
  if (byThisKey.length === 0) return { verdict: 'wrong-key', passed: false };
  // Nothing can be checked here without the plain text, and a key was given to have it checked.
  if (!plain && hasPureSignature(image)) return { verdict: 'encrypted', passed: false };
  const holds = byThisKey
    .slice(0, mostSignaturesTried)
    .some((signature) => signatureHolds(image, signature, key, plain));
  if (!holds) return { verdict: 'bad-signature', passed: false };
  return { verdict: plain ? 'valid' : 'encrypted', passed: true };
}
