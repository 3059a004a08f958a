import { asBuffer } from '../bytes.js';
import { decodeVersion, encodeVersion, type Version } from './version.js';

export const coreTypes = { application: 1, network: 2, other: 4 } as const;

/** What a node is told about an image before it agrees to take it. */
export interface MeshMetadata {
  version: Version;
  size: number;
  /** A set of `coreTypes` bits. */
  coreType: number;
  /** Present for the application core. A node whose own hash differs leaves the network on apply. */
  compositionHash?: number;
  elementCount?: number;
  userData: Uint8Array;
}

export const largestMetadataImageSize = 0xff_ffff;

const offsets = { size: 8, coreType: 11, compositionHash: 12, elementCount: 16, end: 18 } as const;

const hasComposition = (coreType: number): boolean => (coreType & coreTypes.application) !== 0;
const userDataOffset = (coreType: number): number =>
  hasComposition(coreType) ? offsets.end : offsets.compositionHash;

export function encodeMetadata(metadata: MeshMetadata): Uint8Array {
  const bytes = new Uint8Array(userDataOffset(metadata.coreType) + metadata.userData.length);
  const view = asBuffer(bytes);
  view.set(encodeVersion(metadata.version));
  view.writeUIntLE(metadata.size, offsets.size, 3);
  view.writeUInt8(metadata.coreType, offsets.coreType);
  if (hasComposition(metadata.coreType)) {
    view.writeUInt32LE(metadata.compositionHash ?? 0, offsets.compositionHash);
    view.writeUInt16LE(metadata.elementCount ?? 0, offsets.elementCount);
  }
  view.set(metadata.userData, userDataOffset(metadata.coreType));
  return bytes;
}

/** Undefined where a node's own decoder would fail. */
export function decodeMetadata(bytes: Uint8Array): MeshMetadata | undefined {
  const coreType = bytes[offsets.coreType];
  if (coreType === undefined || bytes.length < userDataOffset(coreType)) return undefined;
  const view = asBuffer(bytes);
  return {
    version: decodeVersion(bytes),
    size: view.readUIntLE(offsets.size, 3),
    coreType,
    ...(hasComposition(coreType) && {
      compositionHash: view.readUInt32LE(offsets.compositionHash),
      elementCount: view.readUInt16LE(offsets.elementCount),
    }),
    userData: new Uint8Array(bytes.subarray(userDataOffset(coreType))),
  };
}
