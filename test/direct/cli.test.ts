import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { serveUdp } from '../../src/sim/links/udp.js';
import { PacedClock } from '../../src/sim/paced-clock.js';
import { runCli, scratchFolder, startCli } from '../support/cli.js';
import { lacksPty } from '../support/optional-packages.js';
import { startInTerminal } from '../support/terminal.js';
import { archiveBytes, Board, crashesOnV2, imageOf, newImage, oldImage } from './bench.js';

async function served(options) {
  const clock = new PacedClock(100);
  const board = new Board(clock, options);
  const server = await serveUdp(board.device, { port: 0 });
  onTestFinished(() => {
    clock.stop();
    return server.close();
  });
  return Object.assign(board, { connection: server.connection });
}

function fileWith(bytes) {
  const path = join(scratchFolder(), 'firmware');
  writeFileSync(path, bytes);
  return path;
}

test('a killed update of "sim --device" is finished by the same command', async () => {
  const firmware = join(scratchFolder(), 'firmware.zip');
  const sim = startCli(['sim', '--device', '--udp', '0', '--write-firmware', firmware]);
  const [connection] = await sim.printed(/udp:[\d.:]+(?=")/);
  const args = ['update', firmware, '-c', connection, '--health', 'health', '--json'];
  const first = startCli(args);
  await sim.printed(/runs 1\.0\.0/);
  first.child.kill('SIGKILL');
  const second = await runCli(args);
  expect(second.status).toBe(0);
  expect(second.json()).toMatchObject({
    verdict: expect.stringMatching(/updated|current/),
    versionAfter: '1.0.0+0',
  });
});

test('several devices get a verdict each, and without a terminal nothing irreversible is done', async () => {
  const boards = await Promise.all(
    [{}, { crashes: crashesOnV2 }, { profile: { bootMode: 'overwrite' } }].map(served),
  );
  const { status, json } = await runCli([
    'update',
    fileWith(newImage),
    '--json',
    ...boards.flatMap(({ connection }) => ['--device', connection]),
  ]);
  expect(status).toBe(3);
  expect(json().devices).toMatchObject([
    { verdict: 'updated' },
    { verdict: 'reverted' },
    { verdict: 'failed', cause: 'not-approved', nextStep: expect.stringContaining('--yes') },
  ]);
  expect(boards[2].runs(oldImage)).toBe(true);
});

test('members get the images of their names, and --yes approves', async () => {
  const [head, base] = await Promise.all([{}, { profile: { bootMode: 'overwrite' } }].map(served));
  const baseImage = imageOf('2.0.0', 2);
  const file = fileWith(
    archiveBytes([
      ['head', 0, newImage],
      ['base', 1, baseImage],
    ]),
  );
  const { status } = await runCli([
    'update',
    file,
    '--yes',
    '--member',
    `base=${base.connection}`,
    '--member',
    `head=${head.connection}`,
  ]);
  expect([status, head.runs(newImage), base.runs(baseImage)]).toEqual([0, true, true]);
});

test.skipIf(lacksPty())('on a terminal, a step with no way back waits for a yes', async () => {
  const board = await served({ profile: { bootMode: 'overwrite' } });
  const terminal = await startInTerminal(['update', fileWith(newImage), '-c', board.connection]);
  await terminal.shows(/\[y\/N\]/);
  expect(board.runs(oldImage)).toBe(true);
  terminal.type('y\r');
  expect([await terminal.exited, board.runs(newImage)]).toEqual([0, true]);
});
