import { expect, it } from 'vitest';
import { TestFleet } from '../support/fleet.js';

const atStep =
  (step) =>
  ({ type, data }) =>
    type === 'progress' && data.stage === step;

it.each(['inspecting', 'uploading', 'marking', 'restarting', 'confirming'])(
  'finishes a direct update after a restart while %s',
  async (step) => {
    const rig = await TestFleet.open([]);
    const { update, runs, board, id } = await rig.addBoard('serial:/dev/board');
    const reached = rig.until(atStep(step));
    const job = await update();
    await reached;

    await rig.restart();

    expect(await rig.rested(job)).toMatchObject({ state: 'done', counts: { updated: 1 } });
    expect((await rig.fleet.inventory.get(id)).version).toBe('2.0.0+0');
    board.reboot();
    await rig.pass(30_000);
    expect(runs()).toBe('2.0.0+0');
  },
);

it.each([
  ['uploading', 'canceled', '1.0.0+0'],
  ['restarting', 'done', '2.0.0+0'],
])('a cancel while %s ends as %s, with a whole image running', async (step, state, version) => {
  const rig = await TestFleet.open([]);
  const { update, runs } = await rig.addBoard('serial:/dev/board');
  const job = await update();
  await rig.until(atStep(step));

  expect((await rig.rested(await rig.act(job, 'cancel'))).state).toBe(state);
  expect(runs()).toBe(version);
});

it('fails at once for a device that is not there', async () => {
  const rig = await TestFleet.open([]);
  const { update, board } = await rig.addBoard('serial:/dev/board');
  board.powerOff();

  expect(await rig.rested(await update())).toMatchObject({ state: 'failed', error: { code: 'timeout' } });
});

it('keeps to the limit of a radio, and lets wired devices pass', async () => {
  const rig = await TestFleet.open([], { options: { jobsPerRadio: 2 } });
  const jobs = [];
  for (const connection of ['ble:one', 'ble:two', 'ble:three', 'serial:/dev/board'])
    jobs.push(await (await rig.addBoard(connection)).update());
  await rig.until(atStep('restarting'));

  expect((await rig.fleet.jobs.list()).items.map(({ state }) => state).reverse()).toEqual([
    'running',
    'running',
    'queued',
    'running',
  ]);
  expect((await rig.rested(jobs[2])).state).toBe('done');
});
