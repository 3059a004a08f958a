import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { readArtifact } from '../../src/firmware/artifact.js';
import { writeRdfmArtifact } from '../../src/firmware/artifact-writer.js';
import { parseFirmware } from '../../src/firmware/firmware.js';
import { firmwareLimits } from '../../src/firmware/limits.js';
import { readTar, writeTar } from '../../src/firmware/tar.js';
import { generateImage } from '../../src/sim/generated-firmware.js';
import { readFixture } from '../support/fixtures.js';
import { findingsOf, refusalOf, sha256 } from './builders.js';

const single = readFixture('rdfm/zephyr-image.rdfm');
const group = readFixture('rdfm/zephyr-group-image.rdfm');
const gzipped = readFixture('rdfm/zephyr-image-gzip.mender');

const load = (bytes, options) => parseFirmware(bytes, 'release.rdfm', options);
const partsOf = (tar) => Object.fromEntries(readTar(tar, 'tar').map(({ name, bytes }) => [name, bytes]));
const tarOf = (parts) =>
  writeTar(
    Object.entries(parts).flatMap(([name, bytes]) => (bytes ? [{ name, bytes: Buffer.from(bytes) }] : [])),
  );
const withParts = (artifact, changes) => tarOf({ ...partsOf(artifact), ...changes });
const withPayload = (artifact, changes) =>
  withParts(artifact, { 'data/0000.tar': withParts(partsOf(artifact)['data/0000.tar'], changes) });

/** Edits the header's text, and keeps its checksum in the manifest right. */
function withHeader(artifact, from, to, moreFiles = {}) {
  const { 'header.tar': before, manifest } = partsOf(artifact);
  const edited = Object.entries(partsOf(before)).map(([name, bytes]) => [
    name,
    String(bytes).replace(from, to),
  ]);
  const after = tarOf({ ...Object.fromEntries(edited), ...moreFiles });
  const [old, fresh] = [before, after].map((bytes) => sha256(bytes).toString('hex'));
  return withParts(artifact, { manifest: String(manifest).replace(old, fresh), 'header.tar': after });
}

describe('reading an artifact', () => {
  it.each([
    ['rdfm-artifact', single, ['zeph-ser', 'zeph-ble']],
    ['mender-artifact', gzipped, ['zeph-ser']],
  ])('reads a single image written by %s', (_, bytes, deviceTypes) => {
    const { artifact, chosen } = load(bytes);
    expect(artifact).toEqual({ type: 'zephyr-image', version: '1.2.3+4', deviceTypes });
    expect(chosen).toMatchObject({
      name: 'zephyr.signed.bin',
      verdict: 'unsigned',
      image: { bytes: { length: 2600 } },
    });
  });

  it('gives each member of a group its own image 0', () => {
    const firmware = load(group);
    expect(firmware.artifact).toEqual({
      type: 'zephyr-group-image',
      version: '2.0.0',
      deviceTypes: ['group1'],
    });
    expect(firmware.images.map(({ name, imageIndex }) => [name, imageIndex])).toEqual([
      ['udp-left', 0],
      ['udp-right', 0],
    ]);
    expect(findingsOf(firmware)).toContain('error several-images');
    expect(load(group, { image: 'udp-right' }).chosen.image.bytes).toHaveLength(2088);
  });

  it("finds a version that is not the image's, and scripts that will not run", () => {
    const changed = withHeader(single, '.version":"1.2.3+4', '.version":"1.2.3', {
      'scripts/Download_Enter_00': 'true',
    });
    expect(findingsOf(load(changed))).toEqual(
      expect.arrayContaining(['error archive-contradiction', 'warning artifact-scripts']),
    );
  });

  const other = generateImage({ version: '2.0.0', size: 200 });
  const bomb = () => gzipSync(Buffer.alloc(firmwareLimits.unpackedSize + 1), { level: 1 });
  const manyFiles = Object.fromEntries(Array.from({ length: 1001 }, (_, index) => [`f${index}`, 'x']));
  it.each([
    ['artifact-damaged', 'another payload', () => withPayload(group, { 'udp-left': other })],
    ['artifact-damaged', 'a wrong checksum in the header', () => withHeader(single, '119e7', '00000')],
    [
      'artifact-damaged',
      'a wrong checksum in the manifest',
      () => withParts(single, { manifest: String(partsOf(single).manifest).replace('119e7', '00000') }),
    ],
    [
      'artifact-damaged',
      'another header',
      () => withParts(single, { 'header.tar': partsOf(group)['header.tar'] }),
    ],
    ['artifact-damaged', 'broken gzip', () => withParts(gzipped, { 'data/0000.tar.gz': 'junk' })],
    ['artifact-incomplete', 'a missing member', () => withPayload(group, { 'udp-left': undefined })],
    ['artifact-incomplete', 'some other tar', () => tarOf({ README: 'hello' })],
    ['artifact-malformed', 'an unlisted member', () => withPayload(group, { extra: other })],
    ['artifact-malformed', 'two payloads', () => withParts(single, { 'data/0000.tar.gz': 'x' })],
    ['artifact-malformed', 'no version', () => withHeader(single, '.version', '.other')],
    [
      'artifact-unsupported',
      'a root file system',
      () => withHeader(single, '"zephyr-image"', '"rootfs-image"'),
    ],
    [
      'artifact-unsupported',
      'format 2',
      () => withParts(single, { version: '{"format":"mender","version":2}' }),
    ],
    [
      'artifact-compression',
      'xz',
      () => withParts(single, { 'data/0000.tar': undefined, 'data/0000.tar.xz': 'x' }),
    ],
    ['artifact-too-large', 'a gzip bomb', () => withParts(gzipped, { 'data/0000.tar.gz': bomb() })],
    ['tar-too-large', 'too many entries', () => tarOf(manyFiles)],
    ['tar-damaged', 'a cut file', () => single.subarray(0, 7000)],
  ])('gives %s for %s', (code, _, make) => {
    expect(refusalOf(() => load(make()))?.code).toBe(code);
  });

  it('never yields other content after a byte has changed', () => {
    const content = (bytes) => {
      const { info, files } = readArtifact(bytes);
      return [info, files.map((file) => [file.name, sha256(file.bytes).toString('hex')])];
    };
    fc.assert(
      fc.property(
        fc.constantFrom(group, gzipped),
        fc.nat(),
        fc.integer({ min: 1, max: 255 }),
        (bytes, at, flip) => {
          const changed = Buffer.from(bytes);
          changed[at % bytes.length] ^= flip;
          refusalOf(() => expect(content(changed)).toEqual(content(bytes)));
        },
      ),
    );
  });
});

describe('writing an artifact', () => {
  it.each([
    ['single', single],
    ['group', group],
  ])("gives rdfm-artifact's own bytes for a %s artifact, but for owners and times", (_, original) => {
    const { info, files } = readArtifact(original);
    const written = writeRdfmArtifact({ ...info, images: files.toReversed() });
    const content = (tar) =>
      Object.entries({ ...partsOf(tar), 'data/0000.tar': partsOf(partsOf(tar)['data/0000.tar']) });
    expect(content(written)).toEqual(content(original));
    expect(written).toHaveLength(original.length);
    expect(written.subarray(0, 2048)).toEqual(original.subarray(0, 2048));
  });

  const image = (name, version = '1.0.0') => ({ name, bytes: generateImage({ version, size: 100 }) });
  it.each([
    ['group-versions-differ', { images: [image('a'), image('b', '1.0.0+1')] }],
    ['bad-member-name', { images: [image('../a')] }],
    ['bad-member-name', { images: [image('a'), image('a')] }],
    ['bad-image-count', { type: 'zephyr-image', images: [image('a'), image('b')] }],
    ['bad-device-type', { deviceTypes: [] }],
  ])('refuses with %s', (code, change) => {
    const recipe = { type: 'zephyr-group-image', deviceTypes: ['g'], images: [image('a')], ...change };
    expect(refusalOf(() => writeRdfmArtifact(recipe))?.code).toBe(code);
  });
});
