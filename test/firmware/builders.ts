import { createHash } from 'node:crypto';
import { strFromU8, strToU8, unzipSync, zipSync } from 'fflate';
import { expect } from 'vitest';
import { MeshDfuError } from '../../src/errors.js';
import { parseImage } from '../../src/firmware/image.js';
import { generateArchive } from '../../src/sim/generated-firmware.js';
import { readFixture } from '../support/fixtures.js';

export const sample = (name) => readFixture(`images/${name}`);
export const fromHex = (text) => new Uint8Array(Buffer.from(text, 'hex'));
export const findingsOf = (firmware) => firmware.findings.map(({ severity, code }) => `${severity} ${code}`);

/** The input error that `action` throws, or undefined. Any other error fails the test. */
export function refusalOf(action) {
  try {
    action();
  } catch (error) {
    if (!(error instanceof MeshDfuError)) throw error;
    expect(error.kind).toBe('input');
    return error;
  }
}

export function words(...values) {
  return Buffer.from(values.flatMap((value) => [value & 0xff, value >>> 8]));
}

/** `covered` followed by an ordinary TLV area of `[type, value]` pairs. */
export function withTlvs(covered, tlvs) {
  const area = Buffer.concat(tlvs.flatMap(([type, value]) => [words(type, value.length), value]));
  return Buffer.concat([covered, words(0x6907, area.length + 4), area]);
}

/** A sample image with its ordinary TLVs replaced by `change(pairs)`. */
export function changeTlvs(name, change) {
  const { covered, tlvs } = parseImage(sample(name));
  return withTlvs(covered, change(tlvs.map(({ type, value }) => [type, value])));
}

export const sha256 = (bytes) => createHash('sha256').update(bytes).digest();

export function hexRecord(type, address, data = []) {
  const bytes = [data.length, address >>> 8, address & 0xff, type, ...data];
  const checksum = -bytes.reduce((sum, byte) => sum + byte) & 0xff;
  return `:${Buffer.from([...bytes, checksum]).toString('hex')}`;
}

/** Intel HEX of `[address, bytes]` segments. */
export function toIntelHex(segments) {
  const lines = [];
  for (const [start, bytes] of segments) {
    for (let offset = 0; offset < bytes.length; offset += 16) {
      const address = start + offset;
      lines.push(hexRecord(4, 0, [address >>> 24, (address >>> 16) & 0xff]));
      lines.push(hexRecord(0, address & 0xffff, [...bytes.subarray(offset, offset + 16)]));
    }
  }
  return Buffer.from([...lines, hexRecord(1, 0), ''].join('\n'));
}

export const imageName = 'generated.signed.bin';

/** The files of a consistent 2.0.0 archive, with the JSON ones parsed for a test to change. */
export function archiveParts(recipe = {}) {
  const files = unzipSync(generateArchive({ version: '2.0.0', size: 1000, seed: 1, ...recipe }));
  return {
    image: files[imageName],
    manifest: JSON.parse(strFromU8(files['manifest.json'])),
    mesh: JSON.parse(strFromU8(files['ble_mesh_metadata.json'])),
  };
}

export function archiveFiles({ image, manifest, mesh }) {
  const json = (value) => strToU8(JSON.stringify(value, null, 2));
  return {
    [imageName]: image,
    'manifest.json': json(manifest),
    ...(mesh && { 'ble_mesh_metadata.json': json(mesh) }),
  };
}

export const zipOf = (parts, moreFiles = {}) =>
  Buffer.from(zipSync({ ...archiveFiles(parts), ...moreFiles }));
