import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { expect, onTestFinished, test } from 'vitest';
import { respellAgentFlags } from '../../src/cli/commands/agent.js';
import { systemClock } from '../../src/clock.js';
import { serveUdp } from '../../src/sim/links/udp.js';
import { Board } from '../direct/bench.js';
import { runCli, startCli } from '../support/cli.js';
import { FakeServer } from './fake-server.js';
import { keyFolder } from './site.js';

async function setUp() {
  const [server, folder] = [await FakeServer.start(), keyFolder()];
  const link = await serveUdp(new Board(systemClock).device);
  onTestFinished(() => link.close());
  const file = join(folder, 'config.json');
  const devices = [{ id: 'a', device_type: 'lamp', key: 'test.key', transport: link.connection }];
  writeFileSync(file, JSON.stringify({ devices }));
  return { server, folder, file };
}

test("takes rdfm-mcumgr-client's flags, and ends well on a hang-up", async () => {
  const { server, folder, file } = await setUp();
  const agent = startCli(['agent', '-c', file, '-r', '0', '-i', '1h', '-s', server.url, '-k', folder, '-v']);
  await agent.printed(/no update/);
  agent.child.kill('SIGHUP');
  expect((await agent.finished).status).toBe(0);
  expect(server.checks).toEqual(['1.0.0']);
});

test('takes its variables, and fails once every entry has given up', async () => {
  const { server, folder, file } = await setUp();
  server.outage = 503;
  const env = { SERVER: server.url, KEY_DIR: folder, RETRIES: '1' };
  const { status, json } = await runCli(['--json', 'agent', `-c=${file}`], { env });
  expect([status, json().gaveUp[0].error.code]).toEqual([1, 'retries-exhausted']);
});

test.each([
  ['-l info agent -vc a -r3 -i 1s', '-l info agent --verbose --config a --retries=3 --interval 1s'],
  ['-c agent echo -r 3', '-c agent echo -r 3'],
  ['echo agent -c a', 'echo agent -c a'],
])('"%s" is read as "%s"', (given, read) => {
  const program = new Command().option('-c <conn>').option('-l <level>');
  expect(respellAgentFlags(program, given.split(' ')).join(' ')).toBe(read);
});
