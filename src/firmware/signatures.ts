import { createHash } from 'node:crypto';
import { sameBytes } from '../bytes.js';
import { type McubootImage, tlvTypes } from './image.js';

const signatureKinds = {
  [tlvTypes.rsa2048]: 'rsa-2048',
  [tlvTypes.rsa3072]: 'rsa-3072',
  [tlvTypes.ecdsaP224]: 'ecdsa',
  [tlvTypes.ecdsa]: 'ecdsa',
  [tlvTypes.ed25519]: 'ed25519',
} as const;

export type SignatureKind = (typeof signatureKinds)[keyof typeof signatureKinds];

export interface Signature {
  kind: SignatureKind;
  value: Uint8Array;
  /** Names the signing key. Absent when the bootloader is expected to know it. */
  keyHash?: Uint8Array;
}

export function imageDigest(image: McubootImage, bytes: Uint8Array): Uint8Array {
  return createHash(image.hashAlgorithm).update(bytes).digest();
}

/** Each signature, with the key that is named before it. */
export function signaturesOf(image: McubootImage): Signature[] {
  const signatures: Signature[] = [];
  let keyHash: Uint8Array | undefined;
  for (const { type, value } of image.tlvs) {
    if (type === tlvTypes.keyHash) keyHash = value;
    else if (type === tlvTypes.publicKey) keyHash = imageDigest(image, value);
    else if (type in signatureKinds) {
      signatures.push({ kind: signatureKinds[type as keyof typeof signatureKinds], value, keyHash });
      keyHash = undefined;
    }
  }
  return signatures;
}

/** A pure signature is made over the covered bytes themselves, not over their hash. */
export function hasPureSignature(image: McubootImage): boolean {
  return image.tlvs.some(({ type, value }) => type === tlvTypes.pureSignature && value[0] === 1);
}

const shortestKeyHash = 4;

/** Compares as many bytes as are stored, like the bootloader: Mynewt keeps only four. */
export function namesKey(stored: Uint8Array, wholeKeyHash: Uint8Array): boolean {
  return stored.length >= shortestKeyHash && sameBytes(stored, wholeKeyHash.subarray(0, stored.length));
}
