import { expect, test } from 'vitest';
import { sleep } from '../../src/clock.js';
import { updateGroup } from '../../src/direct/group.js';
import { RadioLimits, radioOf } from '../../src/direct/radio-limits.js';
import { updateDevice } from '../../src/direct/update.js';
import { Refusal } from '../../src/sim/device/handler.js';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { parseConnectionString } from '../../src/smp/connection-string.js';
import { archive, Board, bare, crashesOnV2, imageOf } from './bench.js';

const imagesOf = (version) => [1, 2, 3].map((seed) => imageOf(version, seed, 300));
const release = (version) => archive(imagesOf(version).map((image, index) => [`m${index}`, index, image]));

function setUp(special = {}) {
  const clock = new VirtualClock();
  const boards = imagesOf('1.0.0').map(
    (runningImage, index) => new Board(clock, { runningImage, ...special[index] }),
  );
  const members = boards.map(({ client }, index) => ({ name: `m${index}`, client }));
  const update = (version, options) => clock.run(updateGroup(members, release(version), options));
  const settledVersions = () => {
    for (const board of boards) board.powerCycle();
    return boards.map(({ device }) => device.runningImage().version.major);
  };
  return { clock, boards, members, update, settledVersions };
}

const selfConfirming = { profile: { confirmsAtBoot: true } };

test('each member gets its own image', async () => {
  const { boards, update } = setUp({ 1: selfConfirming });
  expect(await update('2.0.0')).toMatchObject({ verdict: 'updated', agrees: true, versionAfter: '2.0.0+0' });
  expect(imagesOf('2.0.0').map((image, index) => boards[index].runs(image))).toEqual([true, true, true]);
  expect(await update('2.0.0')).toMatchObject({ verdict: 'current' });
});

test('no member restarts when one cannot store its image', async () => {
  const refuse = () => {
    throw new Refusal(1, 12);
  };
  const { boards, update } = setUp({ 2: { groups: () => ({ 1: { 1: { write: refuse } } }) } });
  expect(await update('2.0.0')).toMatchObject({ verdict: 'failed', cause: 'flash-failed', agrees: true });
  expect(boards.flatMap(({ commands }) => commands)).not.toContain('write 0/5');
});

test('a failure while marking takes the others back', async () => {
  const { boards, update, settledVersions } = setUp({ 0: selfConfirming });
  boards[2].onPacket = (_, direction) => direction === 'request' && boards[2].commands.at(-1) === 'write 1/0';
  const result = await update('2.0.0');
  expect(result).toMatchObject({ verdict: 'reverted', cause: 'unsettled', agrees: true });
  expect(result.members.map(({ cause }) => cause)).toEqual(['group-failed', 'group-failed', 'unsettled']);
  expect(settledVersions()).toEqual([1, 1, 1]);
});

test('a rollback works after a good update, and the same firmware can be tried again', async () => {
  let broken = true;
  const { update, settledVersions } = setUp({
    0: selfConfirming,
    2: { crashes: ({ version }) => broken && version.major === 3 },
  });
  await update('2.0.0');
  expect(await update('3.0.0')).toMatchObject({ verdict: 'reverted', versionAfter: '2.0.0+0' });
  expect(settledVersions()).toEqual([2, 2, 2]);
  broken = false;
  expect(await update('3.0.0')).toMatchObject({ verdict: 'updated' });
  expect(settledVersions()).toEqual([3, 3, 3]);
});

test('a member that stays silent is not said to agree', async () => {
  const { boards, update, settledVersions } = setUp({ 0: selfConfirming });
  const stop = boards[1].device.observe({ up: () => boards[1].link.cut() });
  expect(await update('2.0.0', { rebootTimeoutMs: 10_000 })).toMatchObject({
    verdict: 'failed',
    cause: 'group-split',
    agrees: false,
  });
  stop();
  expect(settledVersions()).toEqual([1, 1, 1]);
});

test('a member is not taken back to an image that the group never ran', async () => {
  const { clock, boards, update, settledVersions } = setUp({
    0: { runningImage: imageOf('0.1.0') },
    2: { crashes: crashesOnV2 },
  });
  await clock.run(updateDevice(boards[0].client, bare(imagesOf('2.0.0')[0])));
  expect(await update('2.0.0')).toMatchObject({ cause: 'group-split' });
  expect(settledVersions()).toEqual([2, 1, 1]);
});

test.each([
  ['cannot be reached', {}, ({ boards }) => boards[2].link.cut(), 'link-down'],
  ['cannot revert', { 2: { profile: { bootMode: 'overwrite' } } }, () => {}, 'not-approved'],
  ['has no image', {}, ({ members }) => Object.assign(members[2], { image: 'none' }), 'image-not-found'],
  ['is named twice', {}, ({ members }) => Object.assign(members[2], { name: 'm0' }), 'usage'],
])('nothing is touched when a member %s', async (_, special, prepare, code) => {
  const scene = setUp(special);
  prepare(scene);
  await expect(scene.update('2.0.0')).rejects.toMatchObject({ code });
  expect(scene.boards.flatMap(({ changes }) => changes)).toEqual([]);
});

test('more members than the radio takes at once still move together', async () => {
  const { members, update } = setUp();
  for (const member of members) member.radio = 'hci0';
  const steps = [];
  const onEvent = ({ type, step, member }) => type === 'step' && step !== 'inspecting' && steps.push(member);
  expect(await update('2.0.0', { limits: new RadioLimits(1), onEvent })).toMatchObject({
    verdict: 'updated',
  });
  expect(steps.join(' ')).toBe('m0 m1 m2 m0 m0 m1 m1 m2 m2 m0 m1 m2');
});

test('each radio has its own limit, and neither a failure nor an abort keeps a place', async () => {
  const clock = new VirtualClock();
  const limits = new RadioLimits(2);
  const leaving = new AbortController();
  const startOf = (conn, { fails, signal } = {}) => {
    const work = async () => {
      const start = clock.now();
      await sleep(clock, 10);
      if (fails) throw new Error('failed');
      return start;
    };
    const connection = typeof conn === 'string' ? parseConnectionString(conn) : conn;
    return limits.run(radioOf(connection), work, signal).catch(() => 'ended');
  };
  const starts = Promise.all([
    startOf('ble:a', { fails: true }),
    startOf('ble:b'),
    startOf('ble:c', { signal: leaving.signal }),
    ...['ble:d', 'ble:e', 'ble:f', { type: 'ble', adapter: 1 }, 'udp:127.0.0.1'].map((conn) => startOf(conn)),
  ]);
  leaving.abort();
  expect(await clock.run(starts)).toEqual(['ended', 0, 'ended', 10, 10, 20, 0, 0]);
});
