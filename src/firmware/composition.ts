import { createCipheriv } from 'node:crypto';

export interface VendorModel {
  companyId: number;
  modelId: number;
}

export interface CompositionElement {
  location: number;
  sigModels: number[];
  vendorModels: VendorModel[];
}

/** Page 0 of a node's composition data. */
export interface Composition {
  cid: number;
  pid: number;
  vid: number;
  crpl: number;
  /** Bits: 0 relay, 1 proxy, 2 friend, 3 low power. */
  features: number;
  elements: CompositionElement[];
}

/** The page as it goes on the air, without its page number. */
export function encodeComposition({ cid, pid, vid, crpl, features, elements }: Composition): Uint8Array {
  const elementWords = elements.flatMap(({ location, sigModels, vendorModels }) => [
    location,
    sigModels.length | (vendorModels.length << 8),
    ...sigModels,
    ...vendorModels.flatMap(({ companyId, modelId }) => [companyId, modelId]),
  ]);
  const words = [cid, pid, vid, crpl, features, ...elementWords];
  return Uint8Array.from(words.flatMap((word) => [word & 0xff, word >>> 8]));
}

const blockSize = 16;

function lastCbcBlock(blocks: Uint8Array): Buffer {
  const zeros = Buffer.alloc(blockSize);
  return createCipheriv('aes-128-cbc', zeros, zeros).update(blocks).subarray(-blockSize);
}

const blockValue = (block: Buffer): bigint => BigInt(`0x${block.toString('hex')}`);

/** Doubles in CMAC's field, GF(2^128). */
const doubled = (value: bigint): bigint => BigInt.asUintN(128, value << 1n) ^ (value >> 127n ? 0x87n : 0n);

/** AES-CMAC (RFC 4493) of a non-empty message under an all-zero key. Node has no CMAC of its own. */
function zeroKeyCmac(message: Uint8Array): Buffer {
  const padded = Buffer.alloc(Math.ceil(message.length / blockSize) * blockSize);
  padded.set(message);
  let subkey = doubled(blockValue(lastCbcBlock(Buffer.alloc(blockSize))));
  if (message.length < padded.length) {
    padded[message.length] = 0x80;
    subkey = doubled(subkey);
  }
  const last = padded.subarray(-blockSize);
  last.write((blockValue(last) ^ subkey).toString(16).padStart(2 * blockSize, '0'), 'hex');
  return lastCbcBlock(padded);
}

/** The hash that a node compares with its own, to decide whether it stays in the network on apply. */
export function compositionHash(composition: Composition): number {
  return zeroKeyCmac(encodeComposition(composition)).readUInt32LE(0);
}

export function formatCompositionHash(hash: number): string {
  return `0x${hash.toString(16).padStart(8, '0')}`;
}
