import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { get } from 'node:https';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runCli, scratchFolder, startCli } from '../support/cli.js';
import { clientFor, startTestService } from '../support/service.js';
import { ended, open } from './rig.js';

const announced = async ({ printed }) => JSON.parse((await printed(/^\{\n.*\n\}/s))[0]);
const hasOpenssl = spawnSync('openssl', ['version']).status === 0;

test('serve prints a login link once, and ends cleanly on SIGTERM with a reader connected', async () => {
  const data = join(scratchFolder(), 'new');
  const serve = startCli(['serve', '--data', data, '--port', '0'], { env: { MESHDFU_TOKEN: '' } });
  const [, url, token] = await serve.printed(/(http:\/\/127\.0\.0\.1:\d+\/)#token=(\S+)\n/);
  await expect(startTestService({ data })).rejects.toMatchObject({ code: 'data-folder-in-use' });
  const reader = await open({ url, token }, '/v1/events');
  serve.child.kill('SIGTERM');
  const [{ status, stderr }] = await Promise.all([serve.finished, ended(reader)]);
  expect([status, reader.complete, stderr.includes(token)]).toEqual([0, true, false]);
  const again = await startTestService({ data });
  expect([again.firstToken, (await again.get('/v1/jobs', { token })).status]).toEqual([undefined, 200]);
});

test.skipIf(!hasOpenssl)("serve speaks TLS, and takes the administrator's token from outside", async () => {
  const data = scratchFolder();
  const [cert, key] = [join(data, 'cert.pem'), join(data, 'key.pem')];
  const making = 'req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=dfu.test';
  execFileSync('openssl', [...making.split(' '), '-out', cert, '-keyout', key], { stdio: 'ignore' });
  const args = ['serve', '--json', '--data', data, '--port', '0', '--tls-cert', cert, '--tls-key', key];
  const serve = startCli(args, { env: { MESHDFU_TOKEN: 'from-outside' } });
  const { url, token } = await announced(serve);
  const headers = { authorization: 'Bearer from-outside', host: 'dfu.test', origin: 'https://dfu.test' };
  const [response] = await once(get(`${url}v1/session`, { ca: readFileSync(cert), headers }), 'response');
  expect([token, response.resume().statusCode]).toEqual([null, 200]);
});

test('tokens are made, listed and revoked, and a backup taken, beside a running service', async () => {
  const service = await startTestService();
  await service.upload(Buffer.from('abc'));
  const run = (...args) => runCli([...args, '--data', service.data]);
  const token = (await run('token', 'create', 'alice', '--write', '--shell')).stdout.trim();
  expect((await service.get('/v1/session', { token })).json).toMatchObject({ actor: 'alice', shell: true });
  const { download_url } = (await service.get('/api/v1/packages/1/download')).json;
  const copy = join(scratchFolder(), 'copy');
  expect((await run('backup', copy, '--json')).json().packages).toBe(1);
  expect((await run('token', 'revoke', '2')).status).toBe(0);
  expect((await service.get('/v1/session', { token })).status).toBe(401);
  expect((await run('token', 'list')).stdout).toMatch(/^2 +alice +write, shell +\S+Z +\S+Z$/m);

  const restored = await startTestService({ data: copy });
  expect((await restored.get('/v1/session', { token })).json.actor).toBe('alice');
  expect((await restored.get(download_url.replace(service.url, '/'))).text).toBe('abc');
});

test('no token is made in a folder without a store', async () => {
  const data = scratchFolder();
  const { status, json } = await runCli(['token', 'create', 'alice', '--data', data, '--json']);
  expect([status, json().error.code, readdirSync(data)]).toEqual([2, 'no-store', []]);
});

test("the demo's rollout loses one node, a retry mends it, and its other firmware fits", async () => {
  const folder = scratchFolder();
  const firmware = join(scratchFolder(), 'newer.zip');
  const args = ['demo', '--json', '--port', '0', '--speed', '2000', '--write-firmware', firmware];
  const demo = startCli(args, { env: { TMPDIR: folder } });
  const facts = await announced(demo);
  const service = clientFor(facts);
  const outcomeOf = async (job) => {
    const finished = async () => (await service.get(`/v1/jobs/${job.json.id}`)).json.finishedAt;
    await expect.poll(finished, { timeout: 90_000, interval: 200 }).not.toBeNull();
    return (await service.get(`/v1/jobs/${job.json.id}`)).json.counts;
  };
  await demo.printed(/Outcome: partial \(23 updated, 1 unreachable\)/);
  expect(await outcomeOf(await service.post('/v1/jobs/1/retry'))).toEqual({ updated: 1 });
  const { id } = (await service.upload(readFileSync(firmware))).json;
  const probe = { kind: 'probe', package: id, distributor: 1, nodes: ['0x0013'] };
  expect(await outcomeOf(await service.post('/v1/jobs', probe))).toEqual({ ready: 1 });
  const update = { kind: 'update', package: 1, device: 26 };
  expect(await outcomeOf(await service.post('/v1/jobs', update))).toEqual({ updated: 1 });
  expect((await runCli(['mesh', 'status', '-c', facts.connection])).status).toBe(0);

  demo.child.kill('SIGINT');
  const { status, json } = await demo.finished;
  expect([status, json(), readdirSync(folder)]).toEqual([0, facts, []]);
});

test('the demo honours PORT, and one that is taken is an error', async () => {
  const { url } = await startTestService();
  const { status, json } = await runCli(['demo', '--json'], { env: { PORT: new URL(url).port } });
  expect([status, json().error.code]).toEqual([1, 'cannot-listen']);
});
