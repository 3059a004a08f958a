import fc from 'fast-check';
import { expect, test } from 'vitest';
import { coreToElf } from '../../src/cli/mcumgr/core-elf.js';
import { parseDateTime } from '../../src/cli/mcumgr/date-time.js';
import { respellGoFlags } from '../../src/cli/mcumgr/go-flags.js';
import { coreDumpOf } from '../../src/sim/device/optional/diagnostics.js';
import { ChunkedBytes, encodeReplyBody } from '../../src/sim/device/reply-encoder.js';
import { decodeCbor } from '../../src/smp/packet.js';

const fromHex = (hex) => decodeCbor(Buffer.from(hex, 'hex'));
const coded = (code) => expect.objectContaining({ code });

test('a byte string decodes the same however it is cut, whatever stands around it', () => {
  const bytes = fc.uint8Array({ maxLength: 30, size: 'max' });
  fc.assert(
    fc.property(fc.array(bytes, { maxLength: 4 }), bytes, fc.nat(), (chunks, other, number) => {
      const body = { other, number, list: [new ChunkedBytes(chunks), other], last: new ChunkedBytes(chunks) };
      const whole = new Uint8Array(Buffer.concat(chunks));
      const decoded = decodeCbor(new Uint8Array(encodeReplyBody(body)));
      expect(decoded).toEqual({ other, number, list: [whole, other], last: whole });
    }),
  );
});

test("text in chunks decodes, as in RFC 8949's example", () => {
  expect(fromHex('7f657374726561646d696e67ff')).toBe('streaming');
});

test.each(['5f4101', '5f6161ff', '5f5fffff', '5f5affffffff00ff', '7f01ff', '5f58'])(
  '%s is refused',
  (hex) => {
    expect(() => fromHex(hex)).toThrow();
  },
);

test.each([
  ['2016-03-02T22:44:00', '2016-03-02T22:44:00.000Z'],
  ['2016-03-02t22:44:00.1z', '2016-03-02T22:44:00.100Z'],
  ['2016-03-02 22:44:00.101+05:30', '2016-03-02T17:14:00.101Z'],
])('the time %s is read', (text, utc) => {
  expect(parseDateTime(text).toISOString()).toBe(utc);
});

test.each(['2026-02-30T00:00:00', '2026-01-01T25:00:00', '2026-01-01', '1', ''])(
  '"%s" is no time',
  (text) => {
    expect(() => parseDateTime(text)).toThrow(coded('bad-datetime'));
  },
);

test.each([
  ['-t=5 -c=a=b echo x=y', '-t 5 -c a=b echo x=y'],
  ['image upload -e=false -u=true f', 'image upload --erase -u f'],
  ['image coredownload -e=false f', 'image coredownload f'],
  ['shell exec --connstring=a=b -- -x=1', 'shell exec --connstring=a=b -- -x=1'],
])('Go flags: %s', (given, respelled) => {
  expect(respellGoFlags(given.split(' '))).toEqual(respelled.split(' '));
});

const core = Buffer.from(coreDumpOf(Buffer.alloc(32, 7)));

test('a core dump becomes an ARM core file with its registers and memory', () => {
  const elf = Buffer.from(coreToElf(core).file);
  const segment = (position) => [0, 4, 8, 16].map((field) => elf.readUInt32LE(52 + 32 * position + field));
  expect([elf.toString('latin1', 0, 4), ...[16, 18, 44].map((at) => elf.readUInt16LE(at))]).toEqual([
    '\x7fELF',
    4,
    40,
    2,
  ]);
  expect([segment(0), segment(1)]).toEqual([
    [4, 116, 0, 168],
    [1, 284, 0x2000_0000, 1024],
  ]);
  expect(elf.readUInt32LE(116 + 20 + 72 + 4 * 15)).toBe(15);
  expect(elf.subarray(284)).toEqual(core.subarray(-1024));
});

test('a core dump that is cut short is refused, and a damaged one converts or is refused', () => {
  fc.assert(
    fc.property(fc.nat(core.length - 1), fc.nat(140), fc.nat(255), (length, position, byte) => {
      expect(() => coreToElf(core.subarray(0, length))).toThrow(coded('core-malformed'));
      try {
        coreToElf(Buffer.from(core).fill(byte, position, position + 1));
      } catch (error) {
        expect(error).toEqual(coded('core-malformed'));
      }
    }),
  );
});
