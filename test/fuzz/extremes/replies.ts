import { encodeReplyBody } from '../../../src/sim/device/reply-encoder.js';
import { fromHex } from '../targets/link.js';
import { shellCalls } from '../targets/shell.js';
import { targets as mutated } from '../targets.js';
import { add, addRuns, file, fill, MiB, numbered } from './building.js';

// A reply takes up to 64 KiB.
const longReplies = {
  'spaces after a label': `Slot 0: Size: 1 bytes FWID:${fill(' ', 64_000)}x`,
  'failures on one line': fill('failed', 65_000),
  'errors on one line': `failed${fill('err -1', 65_000)}`,
  'open objects': fill('{"1":', 65_000),
  'spaces in an object': `{"status":${fill(' ', 65_000)}}`,
  'open escapes': `\x1b[${fill(';', 65_000)}`,
  'open links': fill('\x1b]a;', 65_000),
  'open times and prompts': fill('[0:0~$', 65_000),
};
for (const [name, output] of Object.entries(longReplies)) {
  const reply = { output, status: 0 };
  const runsOf = () =>
    Object.keys(shellCalls).flatMap((call) => [
      mutated['dfu output'].run({ call, reply }),
      mutated['console line'].run({ line: `mesh models ${call}`, reply }),
    ]);
  addRuns(`shell output: ${name}`, () => output, runsOf);
}
add('console line', {
  'open quotes => accepted': () => ({ line: fill('"\'\\', 4096), reply: { output: '', status: 0 } }),
});

/** `levels` lists, each of which holds the one before it twice, by reference. */
const doubling = (levels) =>
  fromHex(
    `9fd81c80${numbered(levels, (at) => `d81c82${`d81d18${at.toString(16).padStart(2, '0')}`.repeat(2)}`).join('')}ff`,
  );
const logEntry = (msg) => ({ index: 0, ts: 0, module: 0, level: 0, type: 'cbor', msg });
const logPage = (msg) => ({
  command: 'log show',
  replies: [encodeReplyBody({ logs: [{ name: 'log', type: 1, entries: [logEntry(msg)] }] })],
});
const imageList = (hex) => ({ command: 'image list', replies: [fromHex(`a166696d61676573${hex}`)] });

add('log replies', {
  'a message that doubles forty times => accepted': () => logPage(doubling(40)),
  'a message nested without end => accepted': () => logPage(Buffer.alloc(60_000, 0x81)),
  'a message with an endless number => accepted': () =>
    logPage(Buffer.concat([fromHex('c259ea60'), Buffer.alloc(60_000, 0xff)])),
});
add('image replies', {
  'four billion images => bad-reply': () => imageList('9affffffff'),
  'lists within lists, each announced as large => bad-reply': () => imageList('99ea00'.repeat(20_000)),
  'lists nested without end => bad-reply': () => imageList('81'.repeat(60_000)),
  'empty images (slow) => bad-reply': () => imageList(`99ea60${'a0'.repeat(60_000)}`),
  'slots that are shared by reference => bad-reply': () => ({
    command: 'image slots',
    replies: [
      fromHex(
        `a166696d61676573991389d81ca265696d6167650065736c6f7473997530${'a0'.repeat(30_000)}${'d81d00'.repeat(5000)}`,
      ),
    ],
  }),
});
add('statistics and settings replies', {
  'a new counter with an inherited name => accepted': () => ({
    command: 'stat a --watch --count 2 --interval 0.05',
    replies: [{ fields: {} }, { fields: { constructor: 1 } }].map(encodeReplyBody),
  }),
});
add('file replies', {
  'a file of four gigabytes => download-too-large': () => ({
    command: 'fs download /lfs/a ~/out',
    replies: [encodeReplyBody({ off: 0, len: 2 ** 32 - 1, data: Buffer.of(1) })],
  }),
});
add('serial output', {
  'a line without end => accepted': () => numbered(4096, () => Buffer.alloc(4096, 'A')),
  'markers without end => accepted': () => numbered(256, () => Buffer.alloc(4096, 'A\x06\x09')),
});
add('raw serial', {
  'noise without end (slow) => accepted': () => numbered(256, () => Buffer.alloc(4096, 0xff)),
});
add('CoAP over Bluetooth', { 'four gigabytes announced => accepted': () => fromHex('f1ffffffff4505') });
add('event stream', {
  'a line without end => not-a-service': () => ({ status: 200, body: Buffer.alloc(65 * MiB, 'a') }),
  'an event that is null => not-a-service': () => ({ status: 200, body: file('data: null\n\n') }),
  'an event without data => not-a-service': () => ({
    status: 200,
    body: file('data: {"id":1,"type":"job"}\n\n'),
  }),
  'a refusal without a message => not-a-service': () => ({
    status: 404,
    body: file('{"error":{"code":404}}'),
  }),
});
