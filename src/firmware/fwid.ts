import { asBuffer } from '../bytes.js';
import { decodeVersion, encodeVersion, type Version, versionSize } from './version.js';

export const nordicCompanyId = 0x0059;

export interface DecodedFwid {
  version: Version;
  /** Present from nRF Connect SDK 3.0. */
  companyId?: number;
}

/** The FWID that Nordic's samples report: 8 bytes, or 10 with a company id in front. */
export function encodeFwid(version: Version, companyId?: number): Uint8Array {
  const company = companyId === undefined ? [] : [companyId & 0xff, companyId >>> 8];
  return Uint8Array.of(...company, ...encodeVersion(version));
}

/** Undefined for a product's own form of FWID. */
export function decodeFwid(bytes: Uint8Array): DecodedFwid | undefined {
  if (bytes.length === versionSize) return { version: decodeVersion(bytes) };
  if (bytes.length !== 2 + versionSize) return undefined;
  return { version: decodeVersion(bytes.subarray(2)), companyId: asBuffer(bytes).readUInt16LE(0) };
}
