import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ShellConsole, splitLine } from '../../shell/console.js';
import { complete } from '../../shell/mesh-commands.js';
import { execShell } from '../../src/smp/groups/shell.js';
import { atPercent, fleet, TestMesh } from '../support/mesh.js';

const expand = (line) => splitLine(line.replace(/^(dfd|dfu|blob) /, 'mesh models $1 '));

function consoleOn(mesh) {
  const shell = new ShellConsole((argv) => execShell(mesh.client, argv));
  return {
    run: (line) => mesh.run(shell.run(expand(line))),
    hazards: async (line) => (await mesh.run(shell.hazardsOf(expand(line)))).map(({ code }) => code),
  };
}

const idle = consoleOn(new TestMesh(fleet(1)));
const replying = (output, status = 0) => new ShellConsole(async () => ({ output, status }));

test.each([
  ['dfu cli target-imgs', ['init-missing']],
  ['  mesh  models "dfu" cli target-imgs', ['init-missing']],
  ...['send 0', 'apply', 'confirm', 'suspend', 'resume', 'cancel'].map((rest) => [
    `dfu cli ${rest}`,
    ['bypasses-distributor'],
  ]),
  ['dfd start 0 0 0 1', ['apply-policy']],
  ['dfd start 0 0 0xc000', ['group-apply']],
  // Zephyr 4.1 answers the first with "apply": 1.
  ['dfd start 0 0 0xc000 1', ['apply-policy', 'group-apply']],
  ['dfd start 0 0 0xc000 on', ['apply-policy', 'group-apply']],
  ['dfd start 0 0 0xc000 0', ['apply-policy']],
  ['mesh target dst 0010', ['leading-zero']],
  ['dfd receivers-add 0x0010,0;0011,0;0xc000,0', ['leading-zero', 'receiver-skipped']],
  ['dfu cli cancel 0x10010', ['address-wraps']],
  ['dfu slot add 100 0200 0x02', ['metadata-dropped']],
  ['mesh test rpl-clear', ['replay-list-cleared']],
  ['mesh reset-local', ['leaves-network']],
  ...[
    'dfu cli send -h',
    'dfu cli cancel 0x0010',
    'dfu cli target-state',
    'dfu slot add 100 0200 0200',
    'dfu slot del-all',
    'dfd cancel',
    'dfd start 0 0 0xc000 false 7 6',
    'dfd start 0 0 0 true',
    'mesh target dst 0004',
    'kernel reboot cold',
  ].map((line) => [line, []]),
])('on an idle distributor, "%s" has the hazards %j', async (line, codes) => {
  expect(await idle.hazards(line)).toEqual(codes);
});

test('hazards follow the phase, and replies are explained', async () => {
  const mesh = new TestMesh(fleet(1));
  await mesh.pushUntil(atPercent(30));
  const { run, hazards } = consoleOn(mesh);
  expect(await hazards('dfu cli target-state')).toEqual(['query-during-transfer']);
  expect(await hazards('dfu slot del 0')).toEqual(['slot-in-use']);
  expect(await hazards('blob cli tx-cancel')).toEqual(['blob-client-in-use']);
  expect(await hazards('kernel reboot cold')).toEqual(['restart-during-transfer']);
  expect(await hazards('dfd cancel')).toEqual([]);
  expect((await run('dfd receivers-get 0 8')).explanations).toEqual([
    '0x0010: transfer-active',
    expect.stringMatching(/^progress 16: 32 %/),
  ]);
  expect((await run('dfd suspend')).explanations[0]).toBe('status success, phase transfer-suspended');
  expect(await hazards('dfd cancel')).toEqual(['cancel-while-suspended']);
  expect(await hazards('dfd receivers-delete-all')).toEqual(['receivers-in-use']);
  expect(await run('dfd apply')).toMatchObject({
    failed: true,
    explanations: expect.arrayContaining(['status wrong-phase, phase transfer-suspended']),
  });
});

test('after mesh init, target-imgs is safe even if the distributor restarted unseen', async () => {
  const mesh = new TestMesh(fleet(1));
  const { run, hazards } = consoleOn(mesh);
  await run('mesh init');
  expect(await hazards('dfu cli target-imgs')).toEqual([]);
  mesh.device.reboot();
  mesh.clock.advance(5000);
  await run('mesh target dst 0x0010');
  expect((await run('dfu cli target-imgs')).output).toContain('FWID');
  expect((await run('dfu cli target-state')).explanations).toEqual(['status success, phase idle']);
});

test('a query that prints a failure and returns 0 has failed, and help has not', async () => {
  const { run } = consoleOn(new TestMesh(fleet(1)));
  await run('mesh target dst 0x0077');
  expect(await run('dfu cli target-state')).toMatchObject({
    status: 0,
    failed: true,
    explanations: ['error -11: no answer'],
  });
  expect(await run('dfd start -h')).toMatchObject({ status: 1, failed: false });
});

test('log lines are set apart from the answer', async () => {
  const log = '[00:00:01.000,000] <wrn> bt_mesh_rpl: RPL is full!';
  const reply = await replying(`\r\n\x1b[1;33m${log}\x1b[0m\r\n~$ mesh{ "status": 0, "phase": 4 }\r\n`).run(
    expand('dfd get'),
  );
  expect(reply).toMatchObject({
    console: [log],
    output: '{ "status": 0, "phase": 4 }',
    explanations: ['status success, phase completed'],
  });
});

test('a device that is no distributor has no phase to protect', async () => {
  expect(await replying('', 5).hazardsOf(expand('kernel reboot'))).toEqual([]);
});

test.each([
  ['me', ['mesh']],
  ['mesh models df', ['dfd', 'dfu']],
  ['mesh models dfd rec', ['receivers-add', 'receivers-delete-all', 'receivers-get']],
  ['mesh models dfd start 0 0 0 ', ['false', 'true']],
  ['kernel ', []],
])('"%s" completes to %j', (line, words) => {
  expect(complete(line).words).toEqual(words);
});

test('splitting changes nothing but the space between words', () => {
  expect(splitLine(' echo  "a  b" c\\ d')).toEqual(['echo', '"a  b"', 'c\\ d']);
  fc.assert(
    fc.property(fc.string({ unit: fc.constantFrom(...'ab "\'\\\t') }), (line) => {
      expect(splitLine(line).join('').replace(/\s/g, '')).toBe(line.replace(/\s/g, ''));
    }),
  );
});
