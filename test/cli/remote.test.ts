import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { startService } from '../../src/service.js';
import { runCli, scratchFolder, startCli } from '../support/cli.js';
import { lacksPty } from '../support/optional-packages.js';
import { startSim } from '../support/sim-process.js';
import { startInTerminal } from '../support/terminal.js';

const env = { MESHDFU_TOKEN: 'the-token-of-these-tests' };
const verdicts = (run) => run.json().nodes.map(({ verdict }) => verdict);

async function serve({ data = scratchFolder(), port = 0, bodies = [] } = {}) {
  const extend = (app) => app.addHook('preValidation', async ({ body }) => void bodies.push(body));
  const service = await startService({ data, port, adminToken: env.MESHDFU_TOKEN, extend });
  onTestFinished(() => service.close());
  const jobs = async () => (await service.fleet.jobs.list()).items;
  return {
    ...service,
    data,
    bodies,
    jobs,
    flag: ['--server', service.url],
    port: Number(new URL(service.url).port),
  };
}

it('hands a rollout over, reattaches after Ctrl-C, outlasts a restart, and ends as a local run does', async () => {
  const [sim, first] = await Promise.all([
    startSim(['--nodes', '3', '--die', '0x0012@50'], { speed: 20_000 }),
    serve(),
  ]);
  const push = [
    'push',
    sim.firmware,
    ...sim.conn,
    '--network',
    sim.network,
    '--approve-after-canary',
    '--json',
    ...first.flag,
  ];

  const detached = startCli(push, { env });
  await detached.printed(/0x0010 updated[\s\S]*jobs approve 1/);
  detached.child.kill('SIGINT');
  const left = await detached.finished;
  expect([left.status, left.json().error.code]).toEqual([130, 'detached']);

  const again = startCli(push, { env });
  await again.printed(/Reattached to job 1[\s\S]*awaiting-approval/);
  await first.close();
  const second = await serve(first);
  const approval = await runCli(['jobs', 'approve', '1', '--json'], {
    env: { ...env, MESHDFU_SERVER: second.url },
  });
  const run = await again.finished;

  expect([approval.status, run.status, ...verdicts(run)]).toEqual([
    0,
    3,
    'updated',
    'updated',
    'unreachable',
  ]);
  expect(run.json()).toMatchObject({ outcome: 'partial', job: 1, plan: { waves: expect.any(Array) } });
  expect(run.json().nodes[1]).toEqual({
    ...{
      address: '0x0011',
      name: 'Light 2',
      phase: 'apply-success',
      verdict: 'updated',
      cause: 'runs-new-firmware',
    },
    ...{ reason: expect.any(String), nextStep: null, versionBefore: '0.9.0+0', versionAfter: '1.0.0+0' },
  });
  expect(await second.jobs()).toHaveLength(1);
  expect((await second.fleet.packages.list()).items).toHaveLength(1);

  const { netKeys, appKeys, nodes } = JSON.parse(readFileSync(sim.network, 'utf8'));
  const sent = JSON.stringify(first.bodies).toLowerCase();
  expect(sent).toContain('light 2');
  for (const key of [netKeys[0].key, appKeys[0].key, nodes[1].deviceKey])
    expect(sent).not.toContain(key.toLowerCase());

  const followed = await runCli(['jobs', 'follow', '1', ...second.flag], { env });
  expect([followed.status, followed.stdout]).toEqual([
    3,
    expect.stringMatching(/0x0012 +Light 3 .* unreachable/),
  ]);
});

it('probes through a distributor that it finds by name, with a new job each time', async () => {
  const [sim, service] = await Promise.all([startSim(), serve()]);
  await service.fleet.inventory.add({ kind: 'distributor', name: 'Office', connection: sim.conn[1] });
  const tokenFile = join(sim.folder, 'token');
  writeFileSync(tokenFile, `${env.MESHDFU_TOKEN}\r\n`);
  const probe = ['mesh', 'probe', sim.firmware, '--to', '0x0010,0x0030', '--json'];
  const remote = (name) => runCli([...probe, '-c', name, ...service.flag, '--token-file', tokenFile]);

  const [local, byName, byId] = [
    await runCli([...probe, ...sim.conn]),
    await remote('office'),
    await remote('1'),
  ];

  const recorded = ({ fwid, wouldUnprovision, ...rest }) => rest;
  expect(Object.keys(byName.json().nodes[0])).toEqual(Object.keys(local.json().nodes[0]));
  expect(byName.json().nodes.map(recorded)).toEqual(local.json().nodes.map(recorded));
  expect([byName.status, byName.json().job, byId.json().job]).toEqual([local.status, 1, 2]);
});

it('waits for its start time, tells jobs for other nodes apart, and fails when its job is canceled', async () => {
  const [sim, service] = await Promise.all([startSim(), serve()]);
  const schedule = ['--start-at', '2999-01-01T00:00Z', '--window', 'sun 22:00-05:00 Europe/Oslo'];
  const push = (to) =>
    startCli(['push', sim.firmware, ...sim.conn, '--to', to, ...schedule, '--json', ...service.flag], {
      env,
    });
  const first = push('0x0010');
  await first.printed(/Job 1 .*until 2999/);
  await push('0x0011').printed(/Job 2 /);

  await service.fleet.jobs.act(1, 'cancel', { actor: 'tester' });
  const run = await first.finished;
  const list = await runCli(['jobs', '--state', 'queued', '--json', ...service.flag], { env });

  expect([run.status, run.json().ended, ...verdicts(run)]).toEqual([1, 'canceled', 'skipped']);
  expect(list.json().jobs).toMatchObject([
    { id: 2, request: { window: { days: ['sun'], timeZone: 'Europe/Oslo' } } },
  ]);
});

it.skipIf(lacksPty())('shows the plan on a terminal, and starts nothing without a yes', async () => {
  const [sim, service] = await Promise.all([startSim(), serve()]);
  const terminal = await startInTerminal(
    ['push', sim.firmware, ...sim.conn, '--to', '0x0010', ...service.flag],
    { env },
  );

  await terminal.shows(/Plan: 1 wave[\s\S]*Start\?/);
  terminal.type('n\r');

  expect(await terminal.exited).toBe(1);
  expect((await service.jobs()).map(({ request }) => request.options.dryRun)).toEqual([true]);
});

it('updates a direct device, which it registers', async () => {
  const firmware = join(scratchFolder(), 'firmware.zip');
  const sim = startCli(['sim', '--device', '--udp', '0', '--write-firmware', firmware]);
  const [[connection], service] = await Promise.all([sim.printed(/udp:[\d.]+:\d+/), serve()]);

  const run = await runCli(['update', firmware, '-c', connection, '--json', ...service.flag], { env });

  expect([run.status, run.json()]).toMatchObject([
    0,
    { verdict: 'updated', versionAfter: '1.0.0+0', job: 1 },
  ]);
  expect((await service.fleet.inventory.list()).items).toMatchObject([
    { kind: 'direct', version: '1.0.0+0' },
  ]);
});

it('names the cause when the token or the device is wrong', async () => {
  const service = await serve();
  const probe = async (token) => {
    const run = await runCli(['mesh', 'probe', '-c', 'Attic', '--to', '0x10', '--json', ...service.flag], {
      env: { MESHDFU_TOKEN: token },
    });
    return [run.status, run.json().error.code];
  };

  expect(await probe('wrong')).toEqual([1, 'unauthorized']);
  expect(await probe(env.MESHDFU_TOKEN)).toEqual([2, 'unknown-device']);
});
