// An encrypted image shows its digest but not the bytes behind it, and Node verifies RSA and ECDSA
// only from those bytes. These two checks start from the digest. They handle no secrets.
import { constants, createECDH, createHash, type KeyObject, publicDecrypt } from 'node:crypto';
import { asBuffer, toHex } from '../bytes.js';
import type { HashAlgorithm } from './image.js';

export const pssSaltSize = 32;

/** EMSA-PSS verification (RFC 8017, 9.1.2), for a modulus of whole bytes. */
export function pssSignsDigest(
  key: KeyObject,
  algorithm: HashAlgorithm,
  digest: Uint8Array,
  signature: Uint8Array,
): boolean {
  const hash = (...parts: Uint8Array[]): Buffer =>
    createHash(algorithm).update(Buffer.concat(parts)).digest();
  const encoded = publicDecrypt({ key, padding: constants.RSA_NO_PADDING }, signature);
  const masked = encoded.subarray(0, -digest.length - 1);
  const seed = encoded.subarray(masked.length, -1);
  const mask = Buffer.concat(
    Array.from({ length: Math.ceil(masked.length / seed.length) }, (_, counter) =>
      hash(seed, Uint8Array.of(0, 0, 0, counter)),
    ),
  );
  mask[0] = mask.readUInt8(0) & 0x7f;
  const block = masked.map((byte, index) => byte ^ mask.readUInt8(index));
  const salt = block.subarray(-pssSaltSize);
  const wellFormed = Buffer.concat([Buffer.alloc(block.length - salt.length - 1), Uint8Array.of(1), salt]);
  return (
    encoded.at(-1) === 0xbc && wellFormed.equals(block) && seed.equals(hash(Buffer.alloc(8), digest, salt))
  );
}

interface Curve {
  size: number;
  prime: bigint;
  order: bigint;
}

const curves: Record<string, Curve> = {
  prime256v1: {
    size: 32,
    prime: 2n ** 256n - 2n ** 224n + 2n ** 192n + 2n ** 96n - 1n,
    order: 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n,
  },
  secp384r1: {
    size: 48,
    prime: 2n ** 384n - 2n ** 128n - 2n ** 96n + 2n ** 32n - 1n,
    order:
      0xffffffffffffffffffffffffffffffffffffffffffffffffc7634d81f4372ddf581a0db248b0a77aecec196accc52973n,
  },
};

const toInteger = (bytes: Uint8Array): bigint => BigInt(`0x0${toHex(bytes)}`);
const modulo = (value: bigint, modulus: bigint): bigint => ((value % modulus) + modulus) % modulus;

/** Division modulo a prime, by Fermat's little theorem. */
function divide(dividend: bigint, divisor: bigint, prime: bigint): bigint {
  let result = dividend;
  let square = divisor;
  for (let exponent = prime - 2n; exponent > 0n; exponent >>= 1n) {
    if (exponent & 1n) result = (result * square) % prime;
    square = (square * square) % prime;
  }
  return modulo(result, prime);
}

function derIntegers(signature: Uint8Array): [bigint, bigint] | undefined {
  const der = asBuffer(signature);
  const second = 4 + der.readUInt8(3);
  const framed =
    der[0] === 0x30 && der[2] === 2 && der[second] === 2 && der[second + 1] === der.length - second - 2;
  return framed ? [toInteger(der.subarray(4, second)), toInteger(der.subarray(second + 2))] : undefined;
}

/**
 * ECDSA holds when r is the x of (z/s)G + (r/s)Q, which equals (r/s)(Q + (z/r)G). In that form both
 * multiplications can be left to ECDH, and one point addition remains.
 */
export function ecdsaSignsDigest(key: KeyObject, digest: Uint8Array, signature: Uint8Array): boolean {
  const curveName = key.asymmetricKeyDetails?.namedCurve ?? '';
  const curve = curves[curveName];
  const integers = derIntegers(signature);
  if (!curve || !integers?.every((value) => value > 0n && value < curve.order)) return false;
  const [r, s] = integers;
  const { size, prime, order } = curve;
  const toBytes = (value: bigint): Buffer => Buffer.from(value.toString(16).padStart(2 * size, '0'), 'hex');
  const coordinates = (endsInPoint: Buffer): [bigint, bigint] => [
    toInteger(endsInPoint.subarray(-2 * size, -size)),
    toInteger(endsInPoint.subarray(-size)),
  ];

  const multiplier = createECDH(curveName);
  multiplier.setPrivateKey(toBytes(divide(toInteger(digest.subarray(0, size)), r, order)));
  const [x1, y1] = coordinates(multiplier.getPublicKey());
  const [x2, y2] = coordinates(key.export({ type: 'spki', format: 'der' }));
  const slope = divide(y2 - y1, x2 - x1, prime);
  const x = modulo(slope * slope - x1 - x2, prime);
  const y = modulo(slope * (x1 - x) - y1, prime);
  multiplier.setPrivateKey(toBytes(divide(r, s, order)));
  return (
    toInteger(multiplier.computeSecret(Buffer.concat([Uint8Array.of(4), toBytes(x), toBytes(y)]))) % order ===
    r
  );
}
