import { describe, expect, test } from 'vitest';
import { imageFlags } from '../../src/firmware/image.js';
import { slotAddress } from '../../src/sim/device/flash.js';
import { readFixture } from '../support/fixtures.js';
import { archive, bare, imageOf, newImage, oldImage, placed, slotSize, yes } from './bench.js';
import { setUp, trustedKey, wronglySigned } from './single.js';

describe('the other modes', () => {
  test.each([
    'swap-scratch',
    'swap-offset',
    'overwrite',
    'direct-xip',
    'direct-xip-revert',
    'ram-load',
    'single-slot',
    'single-slot-ram-load',
    'firmware-loader',
  ])('%s is updated twice over', async (bootMode) => {
    const { board, update } = setUp({ profile: { bootMode, recovery: 'plain', describesSlots: true } });
    for (const image of [newImage, imageOf('3.0.0')]) {
      expect(await update(bare(image), { approve: yes })).toMatchObject({ verdict: 'updated' });
      board.powerCycle();
      expect(board.runs(image)).toBe(true);
    }
  });

  test('a device that turns out to take no marks is restarted only with approval', async () => {
    const { board, update } = setUp({ profile: { bootMode: 'ram-load', describesItself: false } });
    expect(await update()).toMatchObject({ verdict: 'failed', cause: 'not-approved' });
    expect(board.runs(oldImage)).toBe(true);
    expect(await update(bare(), { approve: yes })).toMatchObject({ verdict: 'updated' });
  });

  test('direct-XIP gets the build for its free slot', async () => {
    const build = (version, slot) =>
      placed(imageOf(version), imageFlags['fixed-address'], slotAddress(slot, slotSize));
    const pair = (version) =>
      archive([
        ['b.bin', 0, build(version, 1)],
        ['a.bin', 0, build(version, 0)],
      ]);
    const { board, update } = setUp({ profile: { bootMode: 'direct-xip' } });
    expect(await update(bare(build('2.0.0', 0)), { approve: yes })).toMatchObject({
      cause: 'not-booted',
      versionAfter: '1.0.0+0',
    });
    // A wrong build that was left behind must not pass for the right one.
    board.device.writeSecondary(build('2.0.0', 0));
    await update(pair('2.0.0'), { approve: yes });
    expect(board.runs(build('2.0.0', 1))).toBe(true);
    expect(await update(pair('2.0.0'))).toMatchObject({ verdict: 'current' });
    await update(pair('3.0.0'), { approve: yes });
    expect(board.runs(build('3.0.0', 0))).toBe(true);
  });

  test('an overwritten device that is unhealthy is not called reverted', async () => {
    const { update } = setUp({ profile: { bootMode: 'overwrite' } });
    const result = await update(bare(), { approve: yes, healthCommand: 'fail' });
    expect(result).toMatchObject({ verdict: 'failed', cause: 'unhealthy', versionAfter: '2.0.0+0' });
  });

  test('a single slot with no way into recovery says so', async () => {
    const { update } = setUp({ profile: { bootMode: 'single-slot' } });
    expect(await update(bare(), { approve: yes })).toMatchObject({
      verdict: 'failed',
      cause: 'needs-recovery',
    });
  });
});

describe('serial recovery', () => {
  function inRecovery(options, recovery = 'plain') {
    const scene = setUp({ ...options, profile: { recovery } });
    scene.device.rebootIntoRecovery();
    scene.clock.advance(5000);
    return scene;
  }

  test.each(['plain', 'with-flags'])('is recognised with a %s list', async (recovery) => {
    const { board, update, warnings } = inRecovery({}, recovery);
    await expect(update()).rejects.toMatchObject({ code: 'not-approved' });
    expect(warnings).toEqual(['no-fallback']);
    expect(await update(bare(), { approve: yes })).toMatchObject({
      verdict: 'updated',
      versionBefore: '1.0.0+0',
    });
    expect(board.runs(newImage)).toBe(true);
  });

  test('reports a wrongly signed image, and stays in recovery', async () => {
    const { board, update } = inRecovery({ trustedKey });
    expect(await update(wronglySigned, { approve: yes })).toMatchObject({
      verdict: 'failed',
      cause: 'image-rejected',
      versionAfter: null,
    });
    expect(board.commands).not.toContain('write 0/5');
  });

  test('does not say updated of an application that it cannot ask', async () => {
    const { update } = inRecovery({ groups: () => ({ 1: { 0: {} } }) });
    expect(await update(bare(), { approve: yes })).toMatchObject({
      verdict: 'failed',
      cause: 'not-seen-running',
    });
  });
});

describe('two images', () => {
  const [secondImage, newSecond] = [imageOf('1.0.0', 2), imageOf('2.0.0', 2)];
  const entries = [
    ['app.bin', 0, newImage],
    ['net.bin', 1, newSecond],
  ];

  test.each([
    ['confirmed by hash', { confirmsSecondImage: true }, []],
    ['whose confirm is denied', {}, ['image-without-trial']],
    ['that is not listed', { hidesSecondImage: true }, ['image-without-trial']],
    ['whose slot has no size', { hidesSecondImage: true, describesSlots: true }, ['image-without-trial']],
  ])('are installed, with a second one %s', async (_, profile, expected) => {
    const { board, update, warnings } = setUp({ secondImage, profile });
    expect(await update(archive(entries), { approve: yes })).toMatchObject({ verdict: 'updated' });
    expect(await update(archive(entries))).toMatchObject({ verdict: 'current' });
    board.powerCycle();
    expect([board.runs(newImage), board.runs(newSecond, 1), warnings]).toEqual([true, true, expected]);
  });

  test('both go back when the bootloader refuses one', async () => {
    const { board, update } = setUp({ secondImage, trustedKey, profile: { confirmsSecondImage: true } });
    const result = await update(archive([['app.bin', 0, readFixture('images/ecdsa-p256.bin')], entries[1]]));
    expect(result.cause).toBe('image-rejected');
    expect([board.runs(oldImage), board.runs(secondImage, 1)]).toEqual([true, true]);
  });

  test("a device with one image never boots another core's", async () => {
    const { board, update } = setUp();
    expect(await update(archive(entries), { approve: yes })).toMatchObject({
      verdict: 'failed',
      cause: 'no-such-image',
    });
    expect(await board.slots()).toMatchObject([{ version: '1.0.0+0' }]);
  });
});
