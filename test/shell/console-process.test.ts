import { execFile } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { systemClock } from '../../src/clock.js';
import { servePty } from '../../src/sim/links/pty.js';
import { serveUdp } from '../../src/sim/links/udp.js';
import { SimulatedNetwork } from '../../src/sim/mesh/network.js';
import { executable, scratchFolder } from '../support/cli.js';
import { closedLater } from '../support/links.js';
import { lacksPty } from '../support/optional-packages.js';
import { startInTerminal } from '../support/terminal.js';

async function distributorOn(serve) {
  const { distributor } = new SimulatedNetwork({ clock: systemClock, nodes: [] });
  const ran = [];
  distributor.onCommand = (line) => ran.push(line);
  const { connection } = closedLater(await serve(distributor.device));
  return { device: distributor.device, ran, args: ['shell', '-c', connection] };
}

const runScript = (args, script) =>
  new Promise((resolve) => {
    const child = execFile(process.execPath, [executable, ...args], (error, stdout, stderr) =>
      resolve({ status: error?.code ?? 0, stdout, stderr }),
    );
    child.stdin.end(script);
  });

test('a script stops before a dangerous line, and names --yes', async () => {
  const { ran, args } = await distributorOn(serveUdp);
  const script = Buffer.from(
    '\ufeff# check\r\nmesh models dfd get\r\n\r\nmesh target dst 0010\r\nmesh init',
    'utf16le',
  );
  const { status, stdout } = await runScript([...args, '--json'], script);
  expect([status, ran]).toEqual([2, ['mesh models dfd get']]);
  expect(JSON.parse(stdout)).toMatchObject({
    error: {
      code: 'dangerous-command',
      message: expect.stringMatching(/^Line 4/),
      hint: expect.stringContaining('--yes'),
    },
    commands: [{ status: 0, explanations: ['status success, phase idle'] }],
  });
});

test.each([
  [[], 'Destination address set to 0x0008\n'],
  [['--keep-going'], 'Mesh shell initialized\n'],
])('with --yes it goes on, and a failure gives status 1: %j', async (flags, printed) => {
  const { ran, args } = await distributorOn(serveUdp);
  const { status, stdout } = await runScript(
    [...args, '--yes', ...flags],
    'mesh target dst 0010\nnonesuch\nmesh init\n',
  );
  expect([status, ran.length]).toEqual([1, 2 + flags.length]);
  expect(stdout).toContain(printed);
});

test.skipIf(lacksPty())('a session at a terminal, and its history in the next', async () => {
  const { device, ran, args } = await distributorOn(servePty);
  const env = { MESHDFU_HISTORY: join(scratchFolder(), 'history') };
  const terminal = await startInTerminal(args, { env });
  const step = (keys, pattern) => {
    terminal.type(keys);
    return terminal.shows(pattern);
  };
  await terminal.shows(/device> /);
  await step('mesh mo', /mesh mo$/);
  await step('\t', /mesh models $/);
  device.print('<inf> app: \x1b]0;title\x07hello\r\n');
  await terminal.shows(/\| <inf> app: hello\s+device> mesh models $/);
  await step('dfd get\r', /= status success, phase idle\s+device> $/);
  // The pasted "y" is no answer.
  await step('mesh test rpl-clear\ry\r', /\[y\/N\] $/);
  await step('\r', /Not sent\.\s+device> $/);
  await step('half a line\x03', /\^C\s+device> $/);
  await step('mesh prov uuid 00\r', /returned -22[^>]*> $/);
  await step('mesh target dst 0010\r', /octal[^>]*\[y\/N\] $/);
  await step('y\r', /set to 0x0008\s+device> $/);
  terminal.type('\x04');
  expect(await terminal.exited).toBe(0);
  expect(ran).toEqual(['mesh models dfd get', 'mesh prov uuid 00', 'mesh target dst 0010']);
  expect(terminal.raw()).not.toContain('\x1b]0;');
  expect(readFileSync(env.MESHDFU_HISTORY, 'utf8')).toBe(
    'mesh models dfd get\nmesh test rpl-clear\nmesh target dst 0010\n',
  );
  expect(statSync(env.MESHDFU_HISTORY).mode & 0o777).toBe(0o600);

  const next = await startInTerminal(args, { env });
  await next.shows(/device> /);
  next.type('\x1b[A');
  await next.shows(/device> mesh target dst 0010/);
});
