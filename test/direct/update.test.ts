import { describe, expect, test } from 'vitest';
import { updateDevice } from '../../src/direct/update.js';
import { parseFirmware } from '../../src/firmware/firmware.js';
import { imageFlags, parseImage } from '../../src/firmware/image.js';
import { generateArchive, sampleTargetComposition } from '../../src/sim/generated-firmware.js';
import { setImageState } from '../../src/smp/groups/image.js';
import { readFixture } from '../support/fixtures.js';
import { firmwareOf, fleet, TestMesh } from '../support/mesh.js';
import { archive, bare, crashesOnV2, imageOf, newImage, oldImage, placed, slotSize, yes } from './bench.js';
import { setUp, trustedKey, wronglySigned } from './single.js';

const otherImage = imageOf('1.5.0');

describe('a device that swaps', () => {
  test('is updated once, with no question asked', async () => {
    const { board, update, warnings } = setUp();
    const steps = [];
    const onEvent = (event) => event.type === 'step' && steps.push(event.step);
    expect(await update(bare(), { onEvent })).toMatchObject({
      verdict: 'updated',
      versionBefore: '1.0.0+0',
      versionAfter: '2.0.0+0',
      nextStep: null,
    });
    expect(steps).toEqual(['inspecting', 'uploading', 'marking', 'restarting', 'confirming']);
    const { length } = board.changes;
    expect(await update()).toMatchObject({ verdict: 'current' });
    expect([board.changes.length, warnings]).toEqual([length, []]);
  });

  test('is confirmed only while it runs the new image, and never by hash', async () => {
    const { board, update } = setUp();
    const confirms = [];
    board.onPacket = (packet, direction) => {
      const text = Buffer.from(packet).toString('latin1');
      if (direction === 'request' && text.includes('confirm\xf5'))
        confirms.push([board.runs(newImage), text.includes('hash')]);
    };
    await update();
    expect(confirms).toEqual([[true, false]]);
  });

  test('is never sent the trailer of a padded file', async () => {
    const { update } = setUp({ crashes: ({ version }) => version.major > 0 && version.minor > 0 });
    const result = await update(bare(readFixture('images/padded-confirmed.bin')));
    expect(result.verdict).toBe('reverted');
  });

  test.each([
    ['crashes', { crashes: crashesOnV2 }, bare(), {}, 'reverted', 'reverted'],
    ['is wrongly signed', { trustedKey }, wronglySigned, {}, 'failed', 'image-rejected'],
    ['fails its health command', {}, bare(), { healthCommand: 'fail' }, 'reverted', 'unhealthy'],
    [
      'has no shell for it',
      { shell: undefined },
      bare(),
      { healthCommand: 'health' },
      'reverted',
      'unhealthy',
    ],
    [
      'confirms itself and is unhealthy',
      { profile: { confirmsAtBoot: true } },
      bare(),
      { healthCommand: 'fail' },
      'reverted',
      'unhealthy',
    ],
    [
      'should confirm itself and does not',
      {},
      bare(),
      { selfConfirms: true, selfConfirmTimeoutMs: 5000 },
      'reverted',
      'not-self-confirmed',
    ],
    [
      'is too large',
      { profile: { slotSize: 8192 } },
      bare(imageOf('2.0.0', 1, 9000)),
      {},
      'failed',
      'image-too-large',
    ],
  ])('keeps the old image when the new one %s', async (_, options, firmware, more, verdict, cause) => {
    const { board, update } = setUp(options);
    expect(await update(firmware, more)).toMatchObject({ verdict, cause, versionAfter: '1.0.0+0' });
    board.powerCycle();
    expect(board.runs(oldImage)).toBe(true);
  });

  test('takes an image that its key has signed', async () => {
    const result = await setUp({ trustedKey }).update(bare(readFixture('images/ecdsa-p256.bin')));
    expect(result.verdict).toBe('updated');
  });

  test('is left to confirm itself', async () => {
    const { board, device, clock, update } = setUp();
    device.observe({ up: () => clock.setTimeout(() => device.confirm(), 20_000) });
    expect(await update(bare(), { selfConfirms: true })).toMatchObject({ verdict: 'updated' });
    expect(board.commands.filter((command) => command === 'write 1/0')).toHaveLength(1);
  });

  test('gets a verdict at the deadline when it never comes back', async () => {
    const { device, clock, update } = setUp({ dropsWithDevice: true });
    device.observe({ down: () => clock.setTimeout(() => device.powerOff(), 1) });
    const result = await update(bare(), { rebootTimeoutMs: 10_000 });
    expect(result).toMatchObject({ verdict: 'failed', cause: 'device-silent', versionAfter: null });
    expect(clock.now()).toBeLessThan(15_000);
  });

  test('is not taken for reverted when it ignores resets', async () => {
    const { update } = setUp({ groups: () => ({ 0: { 5: { write: (request) => request.respond({}) } } }) });
    expect(await update()).toMatchObject({ verdict: 'failed', cause: 'not-restarted' });
  });

  test('is sent the image again when an earlier run left a broken copy pending', async () => {
    const { device, update } = setUp();
    device.writeSecondary(newImage.with(100, newImage[100] ^ 1));
    device.requestSwap();
    expect(await update()).toMatchObject({ verdict: 'updated' });
  });
});

describe('an occupied second slot', () => {
  function withPending(options) {
    const scene = setUp(options);
    scene.device.writeSecondary(otherImage);
    scene.device.requestSwap();
    return scene;
  }

  test('is erased where the device allows it', async () => {
    const { update, warnings } = withPending({ profile: { erasesPending: true } });
    expect([(await update()).verdict, warnings]).toEqual(['updated', []]);
  });

  test('is booted only with approval', async () => {
    const { board, update, warnings } = withPending();
    expect(await update()).toMatchObject({ verdict: 'failed', cause: 'not-approved' });
    expect([board.runs(oldImage), warnings]).toEqual([true, ['boots-pending-image']]);
    expect(await update(bare(), { approve: yes })).toMatchObject({ verdict: 'updated' });
  });

  test("is freed by reverting someone else's trial, never by confirming it", async () => {
    const { board, update } = withPending({ crashes: crashesOnV2 });
    board.powerCycle();
    expect(await update()).toMatchObject({
      verdict: 'reverted',
      versionBefore: '1.5.0+0',
      versionAfter: '1.0.0+0',
    });
  });

  test('that holds the new image as permanent needs approval', async () => {
    const { board, device, clock, update, warnings } = setUp();
    device.writeSecondary(newImage);
    await clock.run(setImageState(board.client, { hash: parseImage(newImage).hash, confirm: true }));
    await expect(update()).rejects.toMatchObject({ code: 'not-approved' });
    expect(warnings).toEqual(['already-permanent']);
  });
});

describe('before anything is touched', () => {
  test.each([
    ['a bad hash', {}, bare(readFixture('images/tampered-body.bin')), 'bad-hash'],
    ['overwrite', { bootMode: 'overwrite' }, bare(), 'not-approved'],
    ['direct-XIP', { bootMode: 'direct-xip' }, bare(), 'not-approved'],
    [
      'a RAM image for an unnamed mode',
      { bootMode: 'ram-load', describesItself: false },
      bare(placed(newImage, imageFlags['ram-load'], 0)),
      'not-approved',
    ],
    ['a single slot', { bootMode: 'single-slot' }, bare(), 'not-approved'],
    ['an older version', { bootMode: 'direct-xip-revert' }, bare(imageOf('0.5.0')), 'not-an-upgrade'],
    ['a downgrade', { noDowngrade: true }, bare(imageOf('0.5.0')), 'not-an-upgrade'],
    ['a large image', { describesSlots: true }, bare(imageOf('2.0.0', 1, slotSize + 1)), 'image-too-large'],
    [
      'a second image',
      { describesSlots: true },
      archive([
        ['a', 0, newImage],
        ['b', 1, otherImage],
      ]),
      'no-such-image',
    ],
    [
      'rival images',
      {},
      archive([
        ['a', 0, newImage],
        ['b', 0, otherImage],
      ]),
      'several-images',
    ],
  ])('%s is an error', async (_, profile, firmware, code) => {
    const { board, update } = setUp({ profile });
    await expect(update(firmware)).rejects.toMatchObject({ code });
    expect(board.changes).toEqual([]);
  });

  test('a device that is not there is an error at once', async () => {
    const { board, clock, update } = setUp();
    board.link.cut();
    await expect(update()).rejects.toMatchObject({ kind: 'link' });
    expect(clock.now()).toBe(0);
  });
});

describe('a distributor', () => {
  const update = ({ clock, client }, firmware, options) => clock.run(updateDevice(client, firmware, options));

  test("takes a target's firmware only when told to", async () => {
    const mesh = new TestMesh(fleet(1));
    await expect(update(mesh, firmwareOf())).rejects.toMatchObject({ code: 'device-is-distributor' });
    expect(await update(mesh, firmwareOf(), { allowDistributor: true })).toMatchObject({
      verdict: 'updated',
    });
  });

  test("takes a distributor's firmware", async () => {
    const elements = [{ location: 1, sigModels: [0, 2, 0x1404], vendorModels: [] }];
    const bytes = generateArchive({
      version: '3.0.0',
      size: 2000,
      composition: { ...sampleTargetComposition, elements },
    });
    expect(await update(new TestMesh(fleet(1)), parseFirmware(bytes, 'd.zip'))).toMatchObject({
      verdict: 'updated',
    });
  });

  test('is left alone while it distributes', async () => {
    const output =
      '{ "status": 0, "phase": 1, "group": 0, "app_idx": 0, "ttl": 7, "timeout_base": 6, "xfer_mode": 1, "apply": 1, "slot_idx": 0 }';
    const { board, update } = setUp({ shell: (_, done) => done(output, 0) });
    await expect(update(bare(), { allowDistributor: true })).rejects.toMatchObject({
      code: 'distributor-busy',
    });
    expect(board.changes).toEqual([]);
  });
});
