import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { writeRdfmArtifact } from '../../src/firmware/artifact-writer.js';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { Board, crashesOnV2, imageOf, newImage, oldImage } from '../direct/bench.js';
import { artifactOf, hour, Site, transportTo } from './site.js';

const lamp = (more = {}, position = 0) => ({
  id: `lamp${position}`,
  dev_type: 'lamp',
  key: 'test.key',
  transport: transportTo(position),
  ...more,
});
const oneLamp = { devices: [lamp()] };

async function siteOf(...options) {
  const clock = new VirtualClock();
  const boards = options.map((one) => new Board(clock, one));
  const site = await Site.open(clock, boards);
  return { site, server: site.server, boards, board: boards[0] };
}

describe('a device', () => {
  test('is updated, each entry with a token of its own', async () => {
    const { site, server, boards } = await siteOf({}, {});
    const image = imageOf('2.0.0+4');
    server.assign('lamp', '2.0.0+4', artifactOf(image));
    site.start({ devices: [lamp(), lamp({}, 1)] });
    await site.reports('lamp0', '2.0.0+4');
    await site.reports('lamp1', '2.0.0+4');
    await site.polls(4);
    for (const board of boards) board.powerCycle();
    expect(boards.map((board) => board.runs(image))).toEqual([true, true]);
    expect(server.checks[0]).toBe('1.0.0');
    expect(server.downloads).toEqual([1, 1]);
    expect(site.codes).toEqual([]);
  });

  test('with self_confirm is never confirmed by the agent', async () => {
    const { site, server, board } = await siteOf({});
    server.assign('lamp', '2.0.0', artifactOf(newImage));
    site.start({ retries: 1, devices: [lamp({ self_confirm: true, confirm_timeout: '10s' })] });
    await site.until(() => site.result);
    expect(site.codes).toEqual(['not-self-confirmed', 'retries-exhausted']);
    expect(board.runs(oldImage)).toBe(true);
  });

  test('awaits approval, and its own return, without using up the retries', async () => {
    const { site, server, board } = await siteOf({});
    board.onPacket = () => true;
    server.approves = false;
    server.assign('lamp', '2.0.0', artifactOf(newImage));
    site.start({ retries: 1, ...oneLamp });
    await site.until(() => site.codes.length >= 3);
    expect(server.requests).toBe(0);
    board.onPacket = () => false;
    await site.polls(5);
    server.approves = true;
    await site.reports('lamp0', '2.0.0');
    expect(board.runs(newImage)).toBe(true);
  });

  test('gives up after so many failed polls in a row', async () => {
    const { site, server } = await siteOf({});
    server.outage = 500;
    site.start({ retries: 3, ...oneLamp });
    await site.until(() => site.codes.length === 2);
    server.outage = undefined;
    await site.until(() => server.checks.length === 1);
    server.outage = 500;
    await site.until(() => site.result);
    expect(site.codes).toEqual([...Array(5).fill('server-refused'), 'retries-exhausted']);
    expect(site.result.gaveUp).toMatchObject([{ name: 'lamp0' }]);
  });

  test.each([
    ['5m', 300_000],
    ['0', 1000],
  ])('with its own interval of %s is polled every %i ms', async (update_interval, pause) => {
    const { site } = await siteOf({});
    site.start({ devices: [lamp({ update_interval })] });
    await site.polls(1);
    const start = site.clock.now();
    await site.polls(1);
    expect(site.clock.now() - start).toBeCloseTo(pause, -2);
  });

  test('gets a failing package ever more rarely, also over a restart, and a new one at once', async () => {
    const { site, server, board } = await siteOf({ crashes: crashesOnV2 });
    const settings = { ...oneLamp, update_interval: '1m' };
    server.assign('lamp', '2.0.0', artifactOf(newImage));
    site.start(settings);
    await site.until(() => site.clock.now() > hour);
    expect(server.downloads).toHaveLength(4);
    await site.stop();
    site.start(settings);
    await site.polls(3);
    expect(server.downloads).toHaveLength(4);
    expect(board.runs(oldImage)).toBe(true);
    server.assign('lamp', '3.0.0', artifactOf(imageOf('3.0.0')));
    await site.polls(3);
    expect(server.versionOf('lamp0')).toBe('3.0.0');
  });

  test('is updated in spite of a damaged state file', async () => {
    const { site, server, board } = await siteOf({});
    writeFileSync(join(site.folder, 'a%3ab%2f.state.json'), '{"setbacks": 7}');
    server.assign('lamp', '2.0.0', newImage);
    site.start({ devices: [lamp({ id: 'a:b/' })] });
    await site.reports('a:b/', '2.0.0');
    expect(board.runs(newImage)).toBe(true);
    expect(readdirSync(site.folder)).toHaveLength(2);
  });

  test.each([
    ['checksum-mismatch', artifactOf(newImage), { sha256: 'A'.repeat(64) }],
    ['wrong-device-type', artifactOf(newImage, 'kettle'), {}],
    ['wrong-artifact-type', pairArtifact(), {}],
    ['package-mislabelled', artifactOf(oldImage), {}],
    ['not-an-rdfm-server', artifactOf(newImage), { sha256: 'short' }],
  ])('is left alone on %s', async (code, bytes, more) => {
    const { site, server, board } = await siteOf({});
    server.assign('lamp', '2.0.0', bytes, more);
    site.start({ retries: 1, ...oneLamp });
    await site.until(() => site.result);
    expect(site.codes).toEqual([code, 'retries-exhausted']);
    expect(board.changes).toEqual([]);
  });

  test.each(['uploading', 'marking', 'restarting', 'confirming'])(
    'is finished by the next start after a kill at %s',
    async (at) => {
      const { site, server, board } = await siteOf({});
      server.assign('lamp', '2.0.0', artifactOf(newImage));
      await site.runUntilKilled(oneLamp, ({ step }) => step === at);
      site.start(oneLamp);
      await site.reports('lamp0', '2.0.0');
      board.powerCycle();
      expect(board.runs(newImage)).toBe(true);
    },
  );

  test('keeps an image on trial unconfirmed unless the server offers it', async () => {
    const { site, server, board } = await siteOf({});
    server.assign('lamp', '2.0.0', artifactOf(newImage));
    await site.runUntilKilled(oneLamp, ({ step }) => step === 'confirming');
    server.targets.lamp = '1.0.0';
    site.start(oneLamp);
    await site.polls(3);
    expect([board.runs(newImage), server.versionOf('lamp0')]).toEqual([true, '1.0.0']);
    board.powerCycle();
    expect(board.runs(oldImage)).toBe(true);
  });
});

function pairArtifact(version = '2.0.0') {
  const images = ['left', 'right'].map((name, seed) => ({ name, bytes: imageOf(version, seed + 5) }));
  return writeRdfmArtifact({ type: 'zephyr-group-image', deviceTypes: ['pair'], images });
}

describe('a group', () => {
  const members = ['left', 'right'].map((device, position) => ({ device, transport: transportTo(position) }));
  const pair = { groups: [{ id: 'gr1', type: 'pair', key: 'test.key', members }] };
  const updated = (boards) => boards.map((board, seed) => board.runs(imageOf('2.0.0', seed + 5)));

  test.each(['marking', 'restarting', 'confirming'])('is finished after a kill at %s', async (at) => {
    const { site, server, boards } = await siteOf({}, { latencyMs: 200 });
    server.assign('pair', '2.0.0', pairArtifact());
    await site.runUntilKilled(pair, ({ step }) => step === at);
    site.start(pair);
    await site.reports('gr1', '2.0.0');
    for (const board of boards) board.powerCycle();
    expect(updated(boards)).toEqual([true, true]);
  });

  test('that is divided says so, and is joined even if its oldest member is at the goal', async () => {
    const { site, server, boards } = await siteOf(
      { runningImage: imageOf('3.0.0') },
      { runningImage: imageOf('2.0.0', 6) },
    );
    server.assign('pair', '2.0.0', pairArtifact());
    site.start(pair);
    await site.reports('gr1', 'mixed:2.0.0,3.0.0');
    await site.reports('gr1', '2.0.0');
    expect(updated(boards)).toEqual([true, true]);
  });

  test('returns as a whole when one member crashes', async () => {
    const { site, server, boards } = await siteOf({}, { crashes: crashesOnV2 });
    server.assign('pair', '2.0.0', pairArtifact());
    site.start({ retries: 1, ...pair });
    await site.until(() => site.result);
    expect(site.codes[0]).toBe('reverted');
    expect(boards.map((board) => board.runs(oldImage))).toEqual([true, true]);
  });
});
