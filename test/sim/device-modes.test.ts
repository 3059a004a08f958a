import { expect, test } from 'vitest';
import { parseImage } from '../../src/firmware/image.js';
import { mynewtBuild } from '../../src/sim/device/profile.js';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { bootloaderInfo, bootModes } from '../../src/smp/groups/bootloader.js';
import { readImageState, setImageState, slotInfo } from '../../src/smp/groups/image.js';
import { decodeBody, encodePacket } from '../../src/smp/packet.js';
import { Board, newImage, oldImage, slotSize } from '../direct/bench.js';

function start(options) {
  const clock = new VirtualClock();
  const { device, client } = new Board(clock, options);
  const ask = (group, id, body, op = 2) => {
    const replies = [];
    device.receive(encodePacket({ op, version: 2, group, sequence: 0, id }, body), (reply) =>
      replies.push(decodeBody(reply)),
    );
    clock.advance(0);
    return replies[0];
  };
  return { clock, device, client, ask };
}

const firstChunk = { off: 0, len: newImage.length, data: newImage.subarray(0, 251) };

test.each(bootModes.map((bootMode, number) => [bootMode, number]))(
  '%s is mode %i',
  async (bootMode, modeNumber) => {
    const { clock, client } = start({ profile: { bootMode, noDowngrade: true } });
    expect(await clock.run(bootloaderInfo(client))).toEqual({
      name: 'MCUboot',
      mode: bootMode,
      modeNumber,
      noDowngrade: true,
    });
  },
);

test('slot sizes and the image state are read and set', async () => {
  const { clock, client, device } = start({ profile: { describesSlots: true } });
  const slots = [
    { slot: 0, size: slotSize },
    { slot: 1, size: slotSize, uploadImageId: 0 },
  ];
  expect(await clock.run(slotInfo(client))).toEqual([{ image: 0, slots }]);
  device.writeSecondary(newImage);
  const state = await clock.run(setImageState(client, { hash: parseImage(newImage).hash, confirm: false }));
  expect(state).toMatchObject({ images: [{ active: true }, { pending: true }], splitStatus: 0 });
  expect(await clock.run(readImageState(client))).toEqual(state);
});

test("Mynewt's image group has general codes, says rc 0, and keeps whole words", () => {
  const { ask, device } = start({ profile: mynewtBuild });
  expect(ask(1, 5, {})).toEqual({ rc: 0 });
  expect(ask(1, 1, firstChunk)).toEqual({ rc: 0, off: 248 });
  expect(ask(1, 1, { ...firstChunk, data: new Uint8Array(40) })).toEqual({ rc: 3 });
  expect(ask(1, 0, { hash: new Uint8Array(32) })).toEqual({ rc: 3 });
  device.writeSecondary(newImage);
  device.requestSwap();
  expect([ask(1, 1, firstChunk), ask(1, 5, {}), ask(1, 0, { confirm: true })]).toEqual([
    { rc: 2 },
    { rc: 6 },
    { rc: 6 },
  ]);
});

test('recovery lists no flags, takes no marks, never resumes, and keeps a device without an image', () => {
  const { ask, clock, device } = start({ profile: { recovery: 'plain' } });
  ask(0, 5, { boot_mode: 1 });
  clock.advance(2000);
  const hash = new Uint8Array(parseImage(oldImage).hash);
  expect(ask(1, 0, {}, 0)).toEqual({ images: [{ slot: 0, hash, version: '1.0.0' }] });
  expect([ask(1, 0, { confirm: true }), ask(0, 8, {}, 0)]).toEqual([{ rc: 8 }, { rc: 8 }]);
  const chunk = { ...firstChunk, sha: new Uint8Array(32) };
  expect(ask(1, 1, chunk)).toEqual({ rc: 0, off: 248 });
  expect(ask(1, 1, { off: 248, data: newImage.subarray(248, 400) })).toEqual({ rc: 0, off: 400 });
  expect(ask(1, 1, chunk)).toEqual({ rc: 0, off: 248 });
  device.reboot();
  clock.advance(2000);
  expect(ask(1, 0, {}, 0)).toEqual({ images: [] });
});

test('added handlers replace single commands, afresh at each boot', () => {
  let boots = 0;
  const groups = () => {
    const boot = ++boots;
    return { 0: { 0: { write: (request) => request.respond({ boot }) } } };
  };
  const { ask, clock } = start({ groups });
  ask(0, 5, {});
  clock.advance(2000);
  expect(ask(0, 0, {})).toEqual({ boot: 2 });
});
