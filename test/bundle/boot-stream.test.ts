import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { toHex } from '../../src/bytes.js';
import { readBootStream, writeBootStream } from '../../src/firmware/boot-stream.js';
import { createBundle, filterBundle, readBundle, reportBundle } from '../../src/firmware/bundle/bundle.js';
import { refusalOf } from '../firmware/builders.js';

const inputsOf = (texts) =>
  Object.entries(texts).map(([member, text]) => ({ member, name: 'file', bytes: Buffer.from(text) }));
const streamOf = (texts) => ({ name: 'boot.bfb', bytes: createBundle('bfb', inputsOf(texts)).bytes });
const contentOf = ({ members }) => members.map(({ name, bytes }) => `${name} ${Buffer.from(bytes)}`);

describe('a boot stream', () => {
  it('has the documented layout', () => {
    // The CRCs are those of "a", "b" and "c", each with seven zeros.
    expect(toHex(streamOf({ bl31: 'c', 'bl2-v1': 'b', bl2: 'a' }).bytes)).toBe(
      [
        ['42660213 21 10 30 01', '01000000 4c7f6379', '0a00000000000000', '6100000000000000'],
        ['42660213 21 00 31 01', '01000000 af78ecf7', '0800000000000000', '6200000000000000'],
        ['42660213 21 00 30 03', '01000000 3178463b', '0000000000000000', '6300000000000000'],
      ]
        .flat()
        .join('')
        .replaceAll(' ', ''),
    );
  });

  it('reads back what was written', () => {
    const image = fc.record({
      id: fc.nat(63),
      hardwareVersion: fc.nat(15),
      bytes: fc.uint8Array({ maxLength: 20 }),
    });
    const plain = ({ id, hardwareVersion, bytes, crcMatches = true }) => [
      id,
      hardwareVersion,
      toHex(bytes),
      crcMatches,
    ];
    fc.assert(
      fc.property(fc.array(image), (images) => {
        expect(readBootStream(writeBootStream(images, 'same-id')).map(plain)).toEqual(images.map(plain));
      }),
    );
  });

  it('lets a later image replace one of the same name and version', () => {
    const inputs = [
      streamOf({ bl2: 'old', 'bl2-v1': 'kept' }),
      streamOf({ bl33: 'old' }),
      ...inputsOf({ 'BL2-v0': 'new' }),
      { name: 'dump-bl33-v0', bytes: Buffer.from('new') },
    ];
    expect(contentOf(createBundle('bfb', inputs))).toEqual(['bl2-v0 new', 'bl2-v1 kept', 'bl33-v0 new']);
  });

  it.each([
    [0, ['bl2-v0 a']],
    [1, ['bl2-v0 a', 'bl31-v1 c']],
    [2, ['bl2-v2 b', 'bl31-v1 c']],
  ])('keeps what hardware version %i runs', (hardwareVersion, kept) => {
    expect(
      contentOf(filterBundle(streamOf({ bl2: 'a', 'bl2-v2': 'b', 'bl31-v1': 'c' }), { hardwareVersion })),
    ).toEqual(kept);
  });

  it('reports a bad CRC, and gives the damage no new one', () => {
    const file = streamOf({ bl2: 'a', bl31: 'b' });
    file.bytes[31] = 1;
    expect(reportBundle(readBundle(file))).toMatchObject({
      passed: false,
      members: [{ verdict: 'bad-crc' }, { verdict: 'intact' }],
    });
    for (const rewrite of [
      () => createBundle('bfb', [file]),
      () => filterBundle(file, { hardwareVersion: 0 }),
    ])
      expect(rewrite).toThrow(expect.objectContaining({ code: 'bundle-damaged' }));
  });

  it('notices a cut anywhere, between images too', () => {
    const { bytes } = streamOf({ bl2: 'a', bl31: 'b' });
    for (let size = 1; size < bytes.length; size++)
      expect(refusalOf(() => readBootStream(bytes.subarray(0, size)))?.code).toBe('bfb-damaged');
  });

  it.each([
    ['bad-member-name', () => streamOf({ bl99: 'a' })],
    ['bad-member-name', () => streamOf({ 'bl2-v3': 'a' })],
    ['bfb-unsupported', () => readBootStream(streamOf({ bl2: 'a' }).bytes.fill(0x22, 4, 5))],
    ['bfb-too-large', () => readBootStream(Buffer.concat(Array(257).fill(streamOf({ bl2: 'a' }).bytes)))],
    ['nothing-selected', () => filterBundle(streamOf({ 'bl2-v1': 'a' }), { hardwareVersion: 0 })],
    ['usage', () => filterBundle(streamOf({ bl2: 'a' }), { board: 'dk' })],
  ])('refuses with %s', (code, action) => {
    expect(refusalOf(action)?.code).toBe(code);
  });
});
