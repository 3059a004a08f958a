import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseFirmware } from '../../src/firmware/firmware.js';
import { parseImage } from '../../src/firmware/image.js';
import { flattenHex } from '../../src/firmware/intel-hex.js';
import { firmwareLimits } from '../../src/firmware/limits.js';
import { imageHashMatches } from '../../src/firmware/verify.js';
import { generateImage } from '../../src/sim/generated-firmware.js';
import { changeTlvs, findingsOf, fromHex, hexRecord, refusalOf, sample, toIntelHex } from './builders.js';

const image = generateImage({ version: '1.2.3+4', size: 300, seed: 7 });
const codeOf = (bytes, name = 'file') => refusalOf(() => parseFirmware(bytes, name))?.code;
const text = (...lines) => Buffer.from(lines.join('\n'));
const end = hexRecord(1, 0);

describe('binary images', () => {
  it('generates valid images of any size, the same for a seed', () => {
    fc.assert(
      fc.property(fc.integer({ min: 80, max: 3000 }), fc.nat(1000), (size, seed) => {
        const generate = (from) => generateImage({ version: '1.0.0', size, seed: from });
        const parsed = parseImage(generate(seed));
        expect([parsed.bytes.length, imageHashMatches(parsed)]).toEqual([size, true]);
        expect(parsed.bytes).toEqual(generate(seed));
        expect(parsed.hash).not.toEqual(parseImage(generate(seed + 1)).hash);
      }),
      { numRuns: 30 },
    );
  });

  it.each([
    ['info padded', Buffer.alloc(100, 0xff)],
    ['info padded', Buffer.alloc(100, 0)],
    ['warning trailing-data', Buffer.from('something else')],
    ['warning trailer-arms-swap', sample('padded-test.bin').subarray(-64)],
  ])('leaves what follows the image out of its bytes: %s', (finding, tail) => {
    const firmware = parseFirmware(Buffer.concat([image, tail]), 'image.bin');
    expect(firmware.chosen.image.bytes).toEqual(image);
    expect(findingsOf(firmware)).toContain(finding);
  });

  it('refuses an image cut at any byte', () => {
    const whole = sample('protected-tlvs.bin');
    const codes = new Set(
      Array.from({ length: whole.length - 4 }, (_, cut) => codeOf(whole.subarray(0, 4 + cut))),
    );
    expect([...codes]).toEqual(['image-truncated']);
  });

  it.each([
    ['no hash', (tlvs) => tlvs.slice(1)],
    ['two hashes', (tlvs) => [...tlvs, tlvs[0]]],
    ['a short hash', () => [[0x10, Buffer.alloc(31)]]],
  ])('refuses an image with %s', (_, change) => {
    expect(codeOf(changeTlvs('ed25519.bin', change))).toBe('image-malformed');
  });

  it('meets damage to the header or the TLVs with a verdict or a refusal', () => {
    const whole = sample('protected-tlvs.bin');
    const place = fc.oneof(fc.nat(31), fc.integer({ min: whole.length - 180, max: whole.length - 1 }));
    fc.assert(
      fc.property(fc.array(fc.tuple(place, fc.nat(0xff)), { minLength: 1 }), (changes) => {
        const damaged = Buffer.from(whole);
        for (const [offset, value] of changes) damaged[offset] = value;
        expect([
          undefined,
          'image-malformed',
          'image-truncated',
          'image-unsupported',
          'not-firmware',
        ]).toContain(codeOf(damaged));
      }),
      { numRuns: 500 },
    );
  });
});

describe('the wrong file', () => {
  const program = Buffer.concat([fromHex('0040002001c20000'), Buffer.alloc(600, 0x42)]);
  const uicr = [0x1000_1014, fromHex('00800f00')];

  it.each([
    ['unsigned-binary', 'app.bin', program],
    ['unsigned-binary', 'app.bin', Buffer.concat([Buffer.alloc(0x200), program])],
    ['unsigned-binary', 'app.hex', toIntelHex([[0xc200, program]])],
    ['unsigned-binary', 'zephyr.bin', Buffer.from('a program for another processor')],
    ['unsigned-binary', 'zephyr.elf', Buffer.from('\x7fELF\x01\x01')],
    [
      'merged-image',
      'all.hex',
      toIntelHex([
        [0, program],
        [0xc000, image],
      ]),
    ],
    ['merged-image', 'all.hex', toIntelHex([[0, program], [0xc000, image], uicr])],
    ['not-firmware', 'empty.bin', Buffer.alloc(0)],
    ['not-firmware', 'page.zip', Buffer.from('<!doctype html>')],
  ])('%s: %s is told which file to use', (code, name, bytes) => {
    expect(refusalOf(() => parseFirmware(bytes, name))).toMatchObject({
      code,
      hint: expect.stringContaining('zephyr.signed.bin'),
    });
  });

  it.each(['96f3b83d', '3cb8f396'])('names the unsupported image format %s', (magic) => {
    expect(codeOf(Buffer.concat([fromHex(magic), image.subarray(4)]))).toBe('image-unsupported');
  });
});

describe('Intel HEX', () => {
  const clean = toIntelHex([[0xfff0, image]]).toString();

  it.each([
    ['CRLF and capitals', Buffer.from(clean.toUpperCase().replaceAll('\n', '\r\n'))],
    ['a byte-order mark', Buffer.from(`\ufeff${clean}`)],
    ['UTF-16', Buffer.from(`\ufeff${clean}`, 'utf16le')],
    ['big-endian UTF-16 with no mark', Buffer.from(clean, 'utf16le').swap16()],
    ['blank lines, spaces and Ctrl-Z', Buffer.from(`\n${clean.replaceAll('\n', ' \n\n')}\x1a`)],
    [
      'records out of order',
      toIntelHex([
        [0x1040, image.subarray(64)],
        [0x1000, image.subarray(0, 64)],
      ]),
    ],
  ])('reads a file with %s', (_, bytes) => {
    expect(parseFirmware(bytes, 'any-name').chosen.image.bytes).toEqual(image);
  });

  it('follows segment bases, fills gaps and skips start addresses', () => {
    const records = [
      hexRecord(0, 0x0e, [1]),
      hexRecord(2, 0, [0, 1]),
      hexRecord(0, 0, [2]),
      hexRecord(5, 0, [0, 0, 0, 0]),
    ];
    expect(flattenHex(text(...records, end)).bytes).toEqual(fromHex('01ff02'));
  });

  it.each([
    ['hex-truncated', 'no end record', text(hexRecord(0, 0, [1]))],
    ['hex-malformed', 'half a record', text(hexRecord(0, 0, [1, 2, 3]).slice(0, -3))],
    ['hex-malformed', 'no data', text(end)],
    ['hex-malformed', 'an unknown record', text(hexRecord(0, 0, [1]), hexRecord(9, 0), end)],
    ['hex-malformed', 'rival data', text(hexRecord(0, 0, [1]), hexRecord(0, 0, [2]), end)],
    ['hex-malformed', 'a second file appended', Buffer.from(clean + clean)],
    [
      'hex-too-large',
      'data 4 GiB apart',
      toIntelHex([
        [0, image],
        [0xffff_0000, fromHex('01')],
      ]),
    ],
  ])('%s: %s', (code, _, bytes) => {
    expect(codeOf(bytes)).toBe(code);
  });

  it('refuses endless records', () => {
    expect(codeOf(Buffer.from(`${hexRecord(0, 0)}\n`.repeat(firmwareLimits.hexRecords + 1)))).toBe(
      'hex-too-large',
    );
  });

  it('notices any one changed digit, and names its line', () => {
    const lines = clean.trimEnd().split('\n');
    fc.assert(
      fc.property(fc.nat(lines.length - 1), fc.nat(), (row, place) => {
        const digits = [...lines[row]];
        const column = 1 + (place % (digits.length - 1));
        digits[column] = digits[column] === '0' ? '1' : '0';
        const refusal = refusalOf(() => flattenHex(text(...lines.with(row, digits.join('')))));
        expect(refusal?.message).toContain(`Line ${row + 1} `);
      }),
    );
  });
});
