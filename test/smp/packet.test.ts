import fc from 'fast-check';
import { expect, test } from 'vitest';
import { toHex } from '../../src/bytes.js';
import { MeshDfuError } from '../../src/errors.js';
import { encodeReplyBody } from '../../src/sim/device/reply-encoder.js';
import { decodeReply } from '../../src/smp/command.js';
import { listCommand, uploadCommand } from '../../src/smp/groups/image.js';
import { echoCommand } from '../../src/smp/groups/os.js';
import { shellCommand } from '../../src/smp/groups/shell.js';
import { decodeBody, decodeHeader, encodePacket } from '../../src/smp/packet.js';
import { replyTo } from './rig.js';

const header = { op: 2, version: 2, group: 0, sequence: 0, id: 0 };
const request = { packet: encodePacket(header, {}) };
const raw = (hex) => replyTo(request, Buffer.from(hex, 'hex'));
const reply = (body) => replyTo(request, encodeReplyBody(body));
const failsWith = (fields) => expect.objectContaining(fields);

test('encodes plain CBOR and leaves out keys without a value', () => {
  const packet = encodePacket(header, { d: 'hello', a: undefined, b: null });
  expect(toHex(packet)).toBe('0a00000900000000a161646568656c6c6f');
});

test('refuses a body that the length field cannot hold', () => {
  expect(() => encodePacket(header, { d: 'x'.repeat(70_000) })).toThrow(
    failsWith({ code: 'request-too-large' }),
  );
});

test('headers and bodies survive a round trip', () => {
  const headers = fc.record({
    op: fc.nat(3),
    version: fc.constantFrom(1, 2),
    group: fc.nat(0xffff),
    sequence: fc.nat(255),
    id: fc.nat(255),
  });
  const bodies = fc.record({ n: fc.integer(), text: fc.string({ unit: 'grapheme' }), data: fc.uint8Array() });
  fc.assert(
    fc.property(headers, bodies, (fields, body) => {
      const packet = encodePacket(fields, body);
      expect(decodeHeader(packet)).toEqual({ ...fields, length: packet.length - 8 });
      expect(decodeBody(packet)).toEqual(body);
    }),
  );
});

test('a damaged reply is read or refused, and never crashes the decoder', () => {
  const intact = reply({ images: [{ slot: 0, version: '1.0.0', hash: new Uint8Array(4), active: true }] });
  const edits = fc.array(fc.tuple(fc.nat(intact.length - 1), fc.nat(255)), { minLength: 1, maxLength: 6 });
  fc.assert(
    fc.property(edits, (changes) => {
      const packet = Buffer.from(intact);
      for (const [at, byte] of changes) packet[at] = byte;
      let outcome;
      try {
        outcome = decodeReply(listCommand, packet);
      } catch (error) {
        outcome = error;
      }
      expect(Array.isArray(outcome) || outcome instanceof MeshDfuError).toBe(true);
    }),
    { numRuns: 1000 },
  );
});

test.each([
  ['cut CBOR', 'bf6172'],
  ['no map', '820102'],
  ['a wrong type', 'a1617205'],
  ['a missing field', 'a0'],
  ['deep nesting', `a16172${'81'.repeat(60_000)}00`],
])('a reply with %s is refused, showing its bytes', (_, hex) => {
  const message = expect.stringContaining(hex.slice(0, 40));
  expect(() => decodeReply(echoCommand, raw(hex))).toThrow(failsWith({ code: 'bad-reply', message }));
});

test.each([
  [{ rc: 8 }, { code: 'not-supported', group: undefined, rc: 8 }],
  [
    { rc: 3, rsn: 'why not' },
    { code: 'bad-argument', message: expect.stringContaining('why not') },
  ],
  [
    { err: { group: 1, rc: 8 }, off: 0 },
    { code: 'hash-not-found', group: 1, rc: 8 },
  ],
  [{ ret: { group: 1, rc: 30 } }, { code: 'image-too-large', group: 1, rc: 30 }],
  [{ err: { group: 70, rc: 4 } }, { code: 'device-error', group: 70, rc: 4 }],
  [{ rc: 300 }, { code: 'device-error', rc: 300 }],
])('%j is a refusal', (body, error) => {
  expect(() => decodeReply(uploadCommand, reply(body))).toThrow(failsWith({ kind: 'refused', ...error }));
});

test('a zero code, unknown keys and 8-byte integers are accepted', () => {
  expect(decodeReply(uploadCommand, reply({ rc: 0, off: 5, extra: [1] }))).toEqual({ off: 5 });
  expect(decodeReply(uploadCommand, raw('a1636f66661b0000000000000005'))).toEqual({ off: 5 });
});

test("the shell's rc is a status only beside output", () => {
  expect(decodeReply(shellCommand, reply({ o: 'x', rc: -22 }))).toEqual({ output: 'x', status: -22 });
  expect(() => decodeReply(shellCommand, reply({ rc: 7 }))).toThrow(failsWith({ code: 'reply-too-large' }));
});

test('a sparse image list is filled in', () => {
  const [slot] = decodeReply(listCommand, reply({ images: [{ slot: 0, version: '1.2.3.4' }] }));
  expect(slot).toMatchObject({ image: 0, version: '1.2.3+4', hash: new Uint8Array(), active: false });
});
