import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseImage } from '../../src/firmware/image.js';
import { SimulatedDevice } from '../../src/sim/device/device.js';
import { smallBuild } from '../../src/sim/device/profile.js';
import { generateImage } from '../../src/sim/generated-firmware.js';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { decodeBody, encodePacket } from '../../src/smp/packet.js';
import { runningImage } from '../smp/rig.js';

const newImage = generateImage({ version: '2.0.0+7', size: 3000 });

function start(options) {
  const clock = new VirtualClock();
  const device = new SimulatedDevice({ clock, runningImage, ...options });
  const replies = [];
  const send = (group, id, body, op = 2) =>
    device.receive(encodePacket({ op, version: 2, group, sequence: 0, id }, body), (reply) =>
      replies.push(decodeBody(reply)),
    );
  const ask = (...request) => {
    send(...request);
    clock.advance(0);
    return replies.pop();
  };
  return { clock, device, replies, send, ask, list: () => ask(1, 0, {}, 0).images };
}

test('the shell gets a joined line of at most 255 bytes', () => {
  const { ask } = start({ shell: (line, done) => done(line, -8) });
  const fits = ['a', 'b'.repeat(253)];
  expect(ask(9, 0, { argv: fits })).toEqual({ o: fits.join(' '), ret: -8 });
  expect(ask(9, 0, { argv: ['a', 'é'.repeat(127)] })).toEqual({ err: { group: 9, rc: 2 } });
});

test('shell output is cut, or refused when no buffer holds it', () => {
  const shell = (_, done) => done('x'.repeat(1500), 0);
  expect(start({ shell }).ask(9, 0, { argv: ['a'] })).toEqual({ o: 'x'.repeat(999), ret: 0 });
  expect(start({ shell, profile: smallBuild }).ask(9, 0, { argv: ['a'] })).toEqual({ rc: 7 });
});

test('requests queue behind a slow command while buffers last', () => {
  const { clock, send, replies } = start({ shell: (_, done) => clock.setTimeout(() => done('', 0), 10_000) });
  send(9, 0, { argv: ['slow'] });
  for (const d of ['a', 'b', 'dropped']) send(0, 0, { d });
  clock.advance(9999);
  expect(replies).toEqual([]);
  clock.advance(1);
  expect(replies).toEqual([{ o: '', ret: 0 }, { r: 'a' }, { r: 'b' }]);
});

test('a request that takes the last buffer leaves none for its reply', () => {
  const { clock, send, replies } = start({ profile: { bufferCount: 2, replyLatencyMs: 30 } });
  for (const d of ['a', 'b', 'dropped']) send(0, 0, { d });
  clock.advance(30);
  expect(replies).toEqual([{ r: 'a' }, { rc: 2 }]);
});

test('a reboot frees a hung shell, and what was under way gets no answer', () => {
  let finish;
  const { clock, device, send, ask, replies } = start({ shell: (_, done) => (finish = done) });
  const events = [];
  device.observe({
    down: () => events.push(['down', clock.now()]),
    up: () => events.push(['up', clock.now()]),
  });
  send(9, 0, { argv: ['hang'] });
  send(0, 0, { d: 'queued' });
  device.reboot();
  clock.advance(2000);
  finish('', 0);
  expect(ask(0, 0, { d: 'back' })).toEqual({ r: 'back' });
  expect(replies).toEqual([]);
  expect(events.flat()).toEqual(['down', 0, 'up', 1500]);
});

test('losing power while booting keeps it off', () => {
  const { clock, device, ask } = start();
  device.reboot();
  device.powerOff();
  clock.advance(5000);
  expect(ask(0, 0, {})).toBeUndefined();
  device.powerOn();
  clock.advance(1500);
  expect(ask(0, 0, {})).toEqual({ r: '' });
});

test('a requested swap runs the other image', () => {
  const { clock, device, list } = start();
  device.writeSecondary(newImage);
  device.requestSwap();
  device.reboot();
  clock.advance(1500);
  expect(parseImage(device.primary).bytes).toEqual(parseImage(newImage).bytes);
  expect(list()).toMatchObject([{ version: '2.0.0.7', confirmed: true }, { version: '1.0.0' }]);
});

test('an uploaded trailer arms a swap', () => {
  const { ask, list } = start({ profile: { slotSize: 8192, bufferSize: 9000 } });
  const data = Buffer.alloc(8192, 0xff);
  data.set(newImage);
  data.write('77c295f360d2ef7f3552500f2cb67980', 8176, 'hex');
  ask(1, 1, { off: 0, len: data.length, data });
  expect(list()[1]).toMatchObject({ pending: true, permanent: false });
});

test('an image is listed once its hash is written, though the upload is unfinished', () => {
  const { ask, list } = start({ profile: { bufferSize: 4000 } });
  expect(ask(1, 1, { off: 0, len: 3300, data: newImage })).toEqual({ off: 3000 });
  expect(list()[1].hash).toEqual(new Uint8Array(parseImage(newImage).hash));
});

test('only whole flash words of a chunk are kept', () => {
  const { ask } = start({ profile: { writeAlignment: 8 } });
  expect(ask(1, 1, { off: 0, len: 3000, data: newImage.subarray(0, 251) })).toEqual({ off: 248 });
});

test('erasing storage is passed on to the application', () => {
  let erased = 0;
  expect(start({ onEraseStorage: () => erased++ }).ask(63, 0, {})).toEqual({});
  expect(erased).toBe(1);
});

test('no damaged request stops it from serving', () => {
  const body = { off: 0, len: 3000, data: newImage.subarray(0, 40), upgrade: true };
  const intact = encodePacket({ op: 2, version: 2, group: 1, sequence: 0, id: 1 }, body);
  const { clock, device, ask, list } = start({ profile: { slotSize: 8192 } });
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.nat(intact.length - 1), fc.nat(255))), (changes) => {
      const packet = Buffer.from(intact);
      for (const [at, byte] of changes) packet[at] = byte;
      device.receive(packet, () => {});
      clock.advance(2000);
      expect(ask(0, 0, { d: 'alive' })).toEqual({ r: 'alive' });
      expect(list()[0].active).toBe(true);
    }),
    { numRuns: 500 },
  );
});
