import { expect, test } from 'vitest';
import { runCli, startCli } from '../support/cli.js';
import { startServer } from './rig.js';

test('--once prints the address and then the outcome, and exits', async () => {
  const { status, stdout } = await runCli(['demo', '--once', '--port', '0', '--speed', '1000']);
  expect(stdout).toMatch(/^Panel: http:\/\/127\.0\.0\.1:\d+\//);
  expect(stdout).toMatch(/0x0013.*unreachable/);
  expect(stdout).toContain('5 updated, 1 unreachable');
  expect(status).toBe(0);
});

test('PORT is honoured, and one that is taken is an error', async () => {
  const { url } = await startServer();
  const { status, json } = await runCli(['demo', '--json'], { env: { PORT: new URL(url).port } });
  expect([status, json().error.code]).toEqual([1, 'cannot-listen']);
});

test('serves the distributor on UDP, runs again for its own page only, and ends on Ctrl-C', async () => {
  const demo = startCli(['demo', '--json', '--port', '0', '--speed', '1000']);
  const { url, connection } = JSON.parse((await demo.printed(/^\{.*\}/s))[0]);
  const restart = (origin) => fetch(`${url}v1/demo/restart`, { method: 'POST', headers: { origin } });
  await demo.printed(/Outcome: partial/);
  expect((await restart('http://elsewhere.test')).status).toBe(403);
  expect((await restart(new URL(url).origin)).status).toBe(204);
  await demo.printed(/Outcome: partial.*Outcome: partial/s);

  const asked = await runCli(['mesh', 'status', '--json', '-c', connection]);
  expect(asked.json().nodes).toHaveLength(6);

  // With a reader connected and a push under way.
  await fetch(`${url}v1/events`);
  await restart(new URL(url).origin);
  demo.child.kill('SIGINT');
  const { status, json } = await demo.finished;
  expect([status, json()]).toEqual([0, { url, connection }]);
});
