import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { oicEndpoint } from '../../src/sim/links/oic.js';
import { echo } from '../../src/smp/groups/os.js';
import { encodePacket } from '../../src/smp/packet.js';
import { datagramForm, datagramFormat, oicProfile, streamForm } from '../../src/smp/transports/oic/coap.js';
import { oicConnector } from '../../src/smp/transports/oic.js';
import { clientOn, eventually, liveDevice, recorder } from '../support/links.js';

const bytes = (hex) => Buffer.from(hex.replaceAll(' ', ''), 'hex');
const hexOf = (data) => Buffer.from(data).toString('hex');

// An echo of "hi" with sequence number 0x42, worked out from the source of newtmgr (nmxact/omp) and of
// Mynewt (omp/src/omp.c, net/oic). They were not recorded from a device.
const echoPacket = bytes('02 00 0006 0000 42 00  a1 6164 626869');
const request = '42 b4 6f6d6772 ff  a2 625f68 48 0200000000004200 6164 626869';
const replyBody = 'bf 6172 626869 625f68 48 0300000000004200 ff';
const reply = `42 c1 3c ff ${replyBody}`;
const replyPacket = hexOf(bytes(`03 00 0013 0000 42 00 ${replyBody}`));

/** The wrapper on a link whose other end is the test. */
function scripted(form, resource = '/omgr') {
  const link = { sent: [], losses: [] };
  const connector = oicConnector(
    async (listener) => {
      link.answer = (hex) => listener.packet(bytes(hex));
      return {
        maxPacketSize: ({ size }) => size,
        send: async (message) => void link.sent.push(hexOf(message)),
        noteLoss: (size) => link.losses.push(size),
        close: async () => {},
      };
    },
    form,
    resource,
  );
  return { link, connector };
}

async function afterEcho(form, resource) {
  const { link, connector } = scripted(form, resource);
  const seen = recorder();
  const transport = await connector(seen);
  await transport.send(echoPacket);
  return { link, seen, transport, id: link.sent[0].slice(4, 8) };
}

describe('the client', () => {
  test('sends a confirmable PUT, and reads the answer in its acknowledgement', async () => {
    const { link, seen, id } = await afterEcho(datagramForm);
    link.answer(`61 45 ${id} ${reply}`);
    expect(link.sent).toEqual([hexOf(bytes(`41 03 ${id} ${request}`))]);
    expect(seen.packets).toEqual([replyPacket]);
  });

  test('does the same in the stream form', async () => {
    const { link, seen } = await afterEcho(streamForm);
    link.answer(`d1 09 45 ${reply}`);
    expect(link.sent).toEqual([hexOf(bytes(`d1 0b 03 ${request}`))]);
    expect(seen.packets).toEqual([replyPacket]);
  });

  test('waits past an empty acknowledgement, and acknowledges each copy of the separate answer', async () => {
    const { link, seen, id } = await afterEcho(datagramForm);
    link.answer(`60 00 ${id}`);
    expect(seen.packets).toEqual([]);
    link.answer(`41 45 beef ${reply}`);
    link.answer(`41 45 beef ${reply}`);
    expect(seen.packets).toEqual([replyPacket]);
    expect(link.sent.slice(1)).toEqual(['6000beef', '6000beef']);
  });

  test('ignores its own echo, an old acknowledgement and another token', async () => {
    const { link, seen, id } = await afterEcho(datagramForm);
    link.answer(link.sent[0]);
    link.answer(`61 45 ${id === '0000' ? '0001' : '0000'} ${reply}`);
    link.answer(`61 84 ${id} 43`);
    expect([seen.packets, link.sent.length]).toEqual([[], 1]);
  });

  test.each([
    ['61 80 ID TOKEN c1 3c ff bf ff', { code: 'not-supported' }],
    ['61 81 ID TOKEN', { code: 'access-denied' }],
    ['61 84 ID TOKEN', { code: 'device-error', rc: 404, message: expect.stringContaining('--ompres') }],
    ['61 a0 ID TOKEN', { code: 'no-memory' }],
    ['70 a3 ID', { code: 'device-busy' }],
    ['70 00 ID', { code: 'device-busy' }],
    ['61 45 ID TOKEN ff a0', { code: 'device-error' }],
    ['61 45 ID TOKEN ff 6869', { code: 'bad-reply' }],
  ])('takes %s for a refusal', async (answer, error) => {
    const { link, connector } = scripted(datagramForm);
    const outcome = echo(clientOn(connector), 'hi').catch((thrown) => thrown);
    await eventually(() => expect(link.sent).toHaveLength(1));
    link.answer(answer.replace('ID', link.sent[0].slice(4, 8)).replace('TOKEN', link.sent[0].slice(8, 10)));
    expect(await outcome).toMatchObject({ kind: 'refused', ...error });
  });

  test.each([
    [datagramForm, '/omgr'],
    [streamForm, '/omgr'],
    [datagramForm, '/a/much-longer-resource'],
  ])('fills a buffer exactly with its largest packet (case %#)', async (form, resource) => {
    const { link, transport } = await afterEcho(form, resource);
    const size = transport.maxPacketSize({ size: 384, count: 2 });
    const header = { op: 2, version: 1, group: 1, sequence: 1, id: 1 };
    const packet = encodePacket(header, { data: new Uint8Array(size - 17) });
    await transport.send(packet);
    transport.noteLoss(size);
    expect([packet.length, link.sent[1].length / 2, link.losses]).toEqual([size, 384, [384]]);
  });

  test('survives any bytes', async () => {
    for (const form of [datagramForm, streamForm]) {
      const { link, seen, id } = await afterEcho(form);
      fc.assert(
        fc.property(fc.constantFrom('', `6145${id}43`, 'e1', 'f1'), fc.uint8Array(), (start, rest) => {
          expect(() => link.answer(start + hexOf(rest))).not.toThrow();
        }),
      );
      expect(seen.losses).toEqual([]);
    }
  });
});

describe('the simulator', () => {
  const ask = (form, hex) =>
    new Promise((resolve) =>
      oicEndpoint(liveDevice(), form).receive(bytes(hex), (answer) => resolve(hexOf(answer))),
    );

  test.each([
    ['an echo', datagramForm, `41 03 0000 ${request}`, `61 45 0000 ${reply}`],
    ['an echo in the stream form', streamForm, `d1 0b 03 ${request}`, `d1 09 45 ${reply}`],
    ['another path', datagramForm, '41 03 0001 42 b1 78', '61 84 0001 42'],
    ['a GET', datagramForm, '41 01 0001 42 b4 6f6d6772', '61 85 0001 42'],
    ['no header', datagramForm, '41 03 0001 42 b4 6f6d6772 ff a0', '61 80 0001 42'],
    [
      'an unknown command',
      datagramForm,
      '41 03 0001 42 b4 6f6d6772 ff a1 625f68 48 0000000000634200',
      '61 80 0001 42 c1 3c ff bf ff',
    ],
    [
      'a refused command',
      datagramForm,
      '41 03 0001 42 b4 6f6d6772 ff a1 625f68 48 0200000000014201',
      '61 45 0001 42 c1 3c ff bf 625f68 48 0300000000014201 627263 03 ff',
    ],
  ])('answers %s as Mynewt does', async (_name, form, question, answer) => {
    expect(await ask(form, question)).toBe(hexOf(bytes(answer)));
  });
});

test.each([
  [11, 'c1 45'],
  [12, 'd1 00 45'],
  [267, 'd1 ff 45'],
  [268, 'e1 0000 45'],
  [65_804, 'f1 00000000 45'],
])('the stream form frames a payload of %i bytes with %s', (size, start) => {
  const payload = Buffer.alloc(size, 7);
  const message = streamForm.encode({ code: '2.05', token: Buffer.of(9), payload });
  expect(message.equals(Buffer.concat([bytes(`${start} 09 ff`), payload]))).toBe(true);
  expect(oicProfile.messageSize(message.subarray(0, 20))).toBe(message.length);
  expect(streamForm.decode(message).payload.equals(payload)).toBe(true);
});

test('a serial link pairs datagrams by their token, and knows an echoed request', () => {
  const messages = [bytes(`41 03 0000 ${request}`), bytes(`61 45 0000 ${reply}`)];
  expect(messages.map(datagramFormat.sequenceOf)).toEqual([0x42, 0x42]);
  expect(messages.map(datagramFormat.isReply)).toEqual([false, true]);
});
