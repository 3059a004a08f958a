import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { readFirmware } from '../../src/firmware/firmware.js';
import { runCli, scratchFolder, startCli } from '../support/cli.js';
import { fixturePath, hasOutsideSamples, outsideSample } from '../support/fixtures.js';
import { lacksBle, lacksPty } from '../support/optional-packages.js';
import { startSim } from '../support/sim-process.js';
import { startInTerminal } from '../support/terminal.js';

const two = ['--to', '0x0010,0x0011'];
const verdicts = (run) => run.json().nodes.map(({ verdict }) => verdict);

describe.each([
  ['UDP', ['--udp', '0'], 'nrf52840_2.0', false],
  ['a pty', ['--pty'], 'nrf52840_1.1', lacksPty()],
  ['BLE', ['--ble'], 'nrf54L_2.0', lacksBle()],
])('over %s', (_, link, archive, skip) => {
  it.skipIf(skip)('push leaves the exact bytes on the nodes', async () => {
    const env = { MESHDFU_VIRTUAL_HCI: join(scratchFolder(), 'hci') };
    const sim = await startSim([], { link, env, speed: 5000 });
    const file = hasOutsideSamples ? outsideSample(`mesh/dfu_target_${archive}.zip`) : sim.firmware;
    const digest = createHash('sha256')
      .update((await readFirmware(file)).chosen.image.bytes)
      .digest('hex');

    const run = await runCli(['push', file, ...sim.conn, ...two, '--json'], { env });

    expect([run.status, run.json().outcome, ...verdicts(run)]).toEqual([0, 'done', 'updated', 'updated']);
    await sim.printed(new RegExp(`0x0010 runs .*${digest}`));
    await sim.printed(new RegExp(`0x0011 runs .*${digest}`));
  });
});

it('exits with 3 and explains, as a table and as CSV, when a node dies', async () => {
  const sim = await startSim(['--die', '0x0011@50']);
  const csv = join(sim.folder, 'result.csv');

  const run = await runCli([
    'push',
    sim.firmware,
    ...sim.conn,
    '--network',
    sim.network,
    '--match',
    'light ?',
    '--csv',
    csv,
  ]);

  expect(run.status).toBe(3);
  expect(run.stdout).toMatch(/0x0011 +Light 2 +0\.9\.0\+0 .* unreachable +Went silent.*\[1\]/);
  expect(run.stdout).toContain('Outcome: partial (3 updated, 1 unreachable)');
  expect(readFileSync(csv, 'utf8')).toContain('0x0010,Light 1,0.9.0+0,1.0.0+0,updated,');
});

it('detaches on Ctrl-C, can be steered meanwhile, and reattaches', async () => {
  const sim = await startSim([], { speed: 40 });
  const args = ['push', sim.firmware, ...sim.conn, ...two, '--json'];
  const mesh = async (command) => (await runCli(['mesh', command, ...sim.conn, '--json'])).json();
  const first = startCli(args);
  await first.printed(/transfer-active, 1\d%/);

  first.child.kill('SIGINT');
  const detached = await first.finished;

  expect([detached.status, detached.json().error.code]).toEqual([130, 'detached']);
  expect(detached.json().error.hint).toContain(`meshdfu mesh cancel -c ${sim.conn[1]}`);
  expect(await mesh('suspend')).toMatchObject({
    phase: 'transfer-suspended',
    percent: null,
    nodes: [{ verdict: 'pending' }, { verdict: 'pending' }],
  });
  expect((await mesh('resume')).phase).toBe('transfer-active');
  const second = await runCli(args);
  expect(second.stderr).toContain('Reattaching');
  expect(verdicts(second)).toEqual(['updated', 'updated']);
});

it('stages, shows the status, and applies or cancels', async () => {
  const sim = await startSim();
  const stage = (to) =>
    runCli(['push', sim.firmware, ...sim.conn, '--to', to, '--defer-apply', '--quiet', '--json']);
  const mesh = (command) => runCli(['mesh', command, ...sim.conn, '--json']);

  expect(verdicts(await stage('0x0010'))).toEqual(['staged']);
  expect((await mesh('status')).json()).toMatchObject({
    phase: 'transfer-success',
    percent: 100,
    nodes: [{ address: '0x0010', phase: 'verify-ok', verdict: 'staged' }],
  });
  expect((await mesh('apply')).json()).toMatchObject({
    phase: 'completed',
    outcome: 'done',
    nodes: [{ verdict: 'updated' }],
  });

  await stage('0x0011');
  expect((await mesh('cancel')).json()).toMatchObject({ phase: 'idle', nodes: [{ cause: 'canceled' }] });
  const refused = await mesh('apply');
  expect([refused.status, refused.json().error.code]).toEqual([1, 'wrong-phase']);
});

it('prints the plan in a dry run, probes, examines the distributor and runs shell commands', async () => {
  const sim = await startSim(['--nodes', '6']);
  const run = (...args) => runCli([...args, ...sim.conn]);

  expect((await run('push', sim.firmware, '--network', sim.network, '--dry-run')).stdout).toMatch(
    /1\. canary: 0x0010.*2\. group to 0xc000.*reaches 0x0010-0x0015.*Estimated time: 1\d min/s,
  );
  expect((await run('mesh', 'probe', sim.firmware, '--to', '0x0010', '--json')).json().nodes).toMatchObject([
    { version: '0.9.0+0', wouldAccept: true },
  ]);
  expect((await run('mesh', 'doctor', '--json')).json().healthy).toBe(true);
  expect(await run('shell', 'exec', 'mesh', 'models', 'dfd', 'get')).toMatchObject({
    status: 0,
    stdout: 'status=0\n{ "status": 0, "phase": 0 }\n',
  });
  expect(await run('shell', 'exec', 'nope')).toMatchObject({
    status: 1,
    stdout: 'status=-8\nnope: command not found\n',
  });
});

it('updates two sites at once', async () => {
  const sims = await Promise.all([startSim(['--nodes', '1']), startSim(['--nodes', '2'])]);

  const run = await runCli([
    'push',
    sims[0].firmware,
    '--json',
    ...sims.flatMap(({ network, conn }) => ['--site', `${network}=${conn[1]}`]),
  ]);

  expect([run.status, ...verdicts(run)]).toEqual([0, 'updated', 'updated', 'updated']);
});

it.each([
  [['--to', '0xc000'], 'bad-address'],
  [['--to', '0x0010', '--ttl', '200'], 'usage'],
  [['--to', '0x0010', '--group', '0x0010'], 'bad-address'],
  [['--to', '0x0010', '--csv', '/nowhere/result.csv'], 'file-unwritable'],
  [[], 'usage'],
])('refuses %j before it connects', async (args, code) => {
  const run = await runCli([
    'push',
    fixturePath('transcripts/image-small.bin'),
    '--metadata',
    '0200000000000000b80b0001353f034a0100',
    '-c',
    'serial:/nowhere',
    '--json',
    ...args,
  ]);
  expect([run.status, run.json().error.code]).toEqual([2, code]);
});

describe.skipIf(lacksPty())('on a terminal', () => {
  it('shows the plan, asks, and draws speed and time left in place', async () => {
    const sim = await startSim([], { speed: 100 });
    const terminal = await startInTerminal(['push', sim.firmware, ...sim.conn, '--to', '0x0010']);
    await terminal.shows(/Estimated time.*Start\? \[y\/N\]/s);

    terminal.type('y\r');

    await terminal.shows(/\[#+\.+\] transfer-active, \d+%, block ~\d\/8, ~?[\d.]+ k?B\/s, ~\d+ \w+ left/);
    expect(await terminal.exited).toBe(0);
    expect(terminal.raw()).toContain('\x1b[0J');
  });

  it('starts nothing on any answer but yes', async () => {
    const sim = await startSim();
    const terminal = await startInTerminal(['push', sim.firmware, ...sim.conn, ...two]);
    await terminal.shows(/Start\?/);

    terminal.type('\r');

    expect(await terminal.exited).toBe(1);
    expect(terminal.text()).toContain('2 skipped');
  });
});
