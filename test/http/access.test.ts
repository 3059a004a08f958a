import { randomUUID } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { secretOf } from '../../src/http/access/callers.js';
import { scratchFolder } from '../support/cli.js';
import { startTestService } from '../support/service.js';
import { startFurnished } from './rig.js';

const adminToken = 'an-administrators-token';
const signedRoute = 'GET /local_storage/{id}/{sha256}';

async function operationsOf(service) {
  const { paths } = (await service.get('/openapi.json', { token: null })).json;
  return Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({
      ...operation,
      name: `${method.toUpperCase()} ${path}`,
      call: (token) => {
        const filled = path.replace('{sha256}', '0'.repeat(64)).replace(/\{\w+\}/g, '1');
        return service.call(method.toUpperCase(), filled, { token });
      },
    })),
  );
}

function everythingStored(data) {
  const files = readdirSync(data, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return files.map(({ parentPath, name }) => readFileSync(join(parentPath, name), 'latin1')).join();
}

test('every route refuses a missing token, and every write a read-only one', async () => {
  const service = await startTestService({ limits: { failuresPerMinute: 1000 } });
  const reader = await service.newToken('wall', 'read');
  const gateway = await service.newToken('site', 'gateway');
  const revoked = await service.newToken('gone', 'write', true);
  await service.tokens.revoke(revoked.id, 'tester');
  const operations = await operationsOf(service);
  const open = operations.filter(({ security }) => security.length === 0);
  expect(open.map(({ name }) => name).sort()).toEqual([
    'GET /healthz',
    signedRoute,
    'GET /openapi.json',
    'POST /api/v1/auth/device',
    'POST /api/v1/update/check',
  ]);
  expect((await open.find(({ name }) => name === signedRoute).call(service.token)).code).toBe('bad-link');
  expect(operations.length).toBeGreaterThan(40);

  for (const { name, call } of operations.filter((operation) => !open.includes(operation))) {
    for (const token of [null, 'wrong', revoked.token]) expect((await call(token)).status, name).toBe(401);
    // A gateway's token opens the gateway's routes and no other, and no other token opens those.
    const stranger = name.includes('/v1/gateway/') ? service.token : gateway.token;
    expect((await call(stranger)).status, name).toBe(403);
    if (!name.startsWith('GET')) expect((await call(reader.token)).status, name).toBe(403);
  }
});

test('the document has every route, each with a name and its answers, and no loose reference', async () => {
  let app;
  const service = await startTestService({ extend: (api) => (app = api) });
  const operations = await operationsOf(service);
  const routed = [...app.printRoutes({ commonPrefix: false }).matchAll(/\(([A-Z, ]+)\)/g)]
    .flatMap(([, methods]) => methods.split(', '))
    .filter((method) => method !== 'HEAD');
  // The panel's files are the one more.
  expect(operations.length + 1).toBe(routed.length);
  expect(new Set(operations.map(({ operationId }) => operationId)).size).toBe(operations.length);
  for (const { name, summary, operationId, responses } of operations) {
    expect([summary, operationId, responses.default], name).not.toContain(undefined);
    expect(Object.keys(responses)[0], name).toMatch(/^2/);
  }
  const { text, json } = await service.get('/openapi.json');
  for (const [, name] of text.matchAll(/"\$ref":"#\/components\/schemas\/([^"]+)"/g))
    expect(json.components.schemas).toHaveProperty(name);
  expect(json.paths['/api/v1/packages'].post.requestBody.content).toHaveProperty('multipart/form-data');
});

test('a route that declares nothing keeps the service from starting, and frees the folder', async () => {
  const data = scratchFolder();
  const extend = (app) => app.get('/v1/new', () => 'open to all');
  await expect(startTestService({ data, extend })).rejects.toThrow('GET /v1/new');
  expect((await startTestService({ data })).firstToken).toBeDefined();
});

test('the first token is made once, outlives a restart, and is not used up by a start that fails', async () => {
  const data = scratchFolder();
  const port = Number(new URL((await startTestService()).url).port);
  await expect(startTestService({ data, port })).rejects.toMatchObject({ code: 'cannot-listen' });
  const first = await startTestService({ data, port, orAnyPort: true });
  await first.close();
  const second = await startTestService({ data });
  expect(second.firstToken).toBeUndefined();
  const { json } = await second.get('/v1/session', { token: first.firstToken });
  expect(json).toMatchObject({ access: 'write', shell: true, authRequired: true, simulatedSpeed: null });
});

test('no secret reaches the data folder, the log or the audit log', async () => {
  let log = '';
  const logger = pino({ level: 'trace' }, { write: (line) => (log += line) });
  const service = await startFurnished({ adminToken, logger });
  expect(service.firstToken).toBeUndefined();
  const { token } = (await service.post('/v1/tokens', { name: 'ci', access: 'write' })).json;
  await service.get(`/v1/jobs?token=${token}`, { token });
  await service.call('DELETE', `/v1/tokens/${token}`, { token });
  await service.get(`/${token}%`);
  await service.get('/v1/jobs', { token: 'a-mistyped-token' });
  const meshKey = '00112233445566778899aabbccddeeff';
  await service.post('/v1/devices/1/shell', { command: 'login hunter2' });
  await service.post('/v1/devices/1/shell', { command: `mesh models dfu slot add 100 ${meshKey}` });
  const link = new URL((await service.get('/api/v1/packages/1/download')).json.download_url);
  await service.get(link);

  const audit = await service.get('/v1/audit?actor=administrator');
  expect(audit.json.items.map(({ detail }) => detail.command)).toEqual([
    'mesh models dfu slot add 100 ...',
    'login ...',
    undefined,
  ]);
  expect(log).toContain('/v1/tokens/:id');
  const seen = log + everythingStored(service.data) + (await service.get('/v1/tokens')).text;
  for (const secret of [
    adminToken,
    token,
    'a-mistyped',
    'hunter2',
    meshKey,
    link.searchParams.get('signature'),
  ])
    expect(seen.includes(secret), secret).toBe(false);
});

test('no token makes or revokes one with more than it has', async () => {
  const service = await startTestService();
  const { token } = await service.newToken('ci', 'write');
  const make = (body) => service.post('/v1/tokens', { name: 'new', access: 'write', ...body }, { token });
  expect((await make({ shell: true })).code).toBe('forbidden');
  const readingShell = { name: 'x', access: 'read', shell: true };
  expect((await service.post('/v1/tokens', readingShell)).code).toBe('bad-token');
  expect((await make({ name: 'Administrator' })).code).toBe('bad-token');
  expect((await make({ name: 'ci' })).code).toBe('token-exists');
  expect((await service.call('DELETE', '/v1/tokens/1', { token })).code).toBe('forbidden');
  const made = (await make({})).json;
  expect((await service.get('/v1/session', made)).json).toMatchObject({ actor: 'new', shell: false });
  expect((await service.call('DELETE', `/v1/tokens/${made.id}`, { token })).status).toBe(204);
  expect((await service.get('/v1/session', made)).status).toBe(401);
});

test("a writer gains no shell and no tokens by making a gateway's token", async () => {
  const service = await startTestService();
  const writer = { token: (await service.newToken('writer', 'write')).token };
  const wanted = { name: 'east', access: 'gateway' };
  expect((await service.post('/v1/tokens', { ...wanted, shell: true }, writer)).status).toBe(403);
  expect((await service.post('/v1/tokens', { ...wanted, shell: true })).code).toBe('bad-token');

  const gateway = { token: (await service.post('/v1/tokens', wanted, writer)).json.token };

  expect((await service.post('/v1/gateway/sync', { gateway: randomUUID(), jobs: [] }, gateway)).status).toBe(
    200,
  );
  expect((await service.post('/v1/devices/1/shell', { command: 'help' }, gateway)).status).toBe(403);
  expect((await service.post('/v1/tokens', { name: 'more', access: 'read' }, gateway)).status).toBe(403);
});

test('the shell, a health command and its retry all need the shell grant', async () => {
  const service = await startFurnished();
  const writer = await service.newToken('ci', 'write');
  const checked = {
    ...service.update,
    startAt: '2999-01-01T00:00:00Z',
    options: { healthCommand: 'health' },
  };
  expect((await service.post('/v1/devices/1/shell', { command: 'help' }, writer)).status).toBe(403);
  expect((await service.post('/v1/jobs', checked, writer)).status).toBe(403);
  const { id } = (await service.post('/v1/jobs', checked)).json;
  expect((await service.post(`/v1/jobs/${id}/cancel`, undefined, writer)).json.state).toBe('canceled');
  expect((await service.post(`/v1/jobs/${id}/retry`, undefined, writer)).status).toBe(403);
  expect((await service.post(`/v1/jobs/${id}/retry`)).json.retryOf).toBe(id);
});

test('the audit log has deeds and the refusals of known tokens, and no flood', async () => {
  const service = await startTestService({ limits: { failuresPerMinute: 2 } });
  const reader = await service.newToken('wall', 'read');
  await service.post('/v1/devices', { kind: 'direct', name: 'Door', connection: 'udp:127.0.0.1:1' });
  await service.get('/v1/devices');
  await service.call('DELETE', '/v1/devices/1', { token: 'wrong' });
  for (let count = 0; count < 5; count++)
    expect((await service.call('DELETE', '/v1/devices/1', reader)).status).toBe(403);
  await service.call('DELETE', `/v1/tokens/${reader.id}`);
  await service.get('/v1/jobs', reader);

  const refused = ['wall', 'deleteDevice', { id: 1, status: 403, error: 'forbidden', address: '127.0.0.1' }];
  const { items } = (await service.get('/v1/audit')).json;
  expect(items.reverse().map(({ actor, action, detail }) => [actor, action, detail])).toMatchObject([
    ['service', 'createToken', { name: 'first token' }],
    ['tester', 'createToken', { name: 'wall', access: 'read' }],
    ['first token', 'addDevice', { id: 1, name: 'Door', status: 201 }],
    refused,
    refused,
    ['first token', 'revokeToken', { name: 'wall' }],
    ['wall', 'listJobs', { status: 401 }],
  ]);
});

test('limits hit wrong tokens first, and lock out neither a right one nor the panel', async () => {
  const service = await startTestService({ limits: { failuresPerMinute: 2, requestsPerMinute: 5 } });
  const statuses = async (count, token, path = '/v1/session') => {
    const seen = [];
    while (seen.length < count) seen.push((await service.get(path, { token })).status);
    return seen;
  };
  expect(await statuses(3, 'wrong')).toEqual([401, 401, 429]);
  expect(await statuses(3, null)).toEqual([401, 401, 429]);
  expect(await statuses(6, service.token)).toEqual([200, 200, 200, 200, 200, 429]);
  expect(Number((await service.get('/v1/session')).headers.get('retry-after'))).toBeGreaterThan(0);
  expect(await statuses(1, (await service.newToken('other', 'read')).token)).toEqual([200]);
  for (const path of ['/', '/healthz']) expect(await statuses(6, null, path)).toEqual(Array(6).fill(200));
});

test('without authentication all may write, and the shell still takes a token', async () => {
  const service = await startTestService({ authRequired: false });
  expect(service.firstToken).toBeUndefined();
  const session = { actor: 'anonymous', access: 'write', shell: false, authRequired: false };
  expect((await service.get('/v1/session')).json).toMatchObject(session);
  expect((await service.post('/v1/tokens', { name: 'x', access: 'write', shell: true })).status).toBe(403);
  const holder = await service.newToken('ops', 'write', true);
  expect((await service.get('/v1/session', holder)).json.shell).toBe(true);
});

test('another authenticator is asked about credentials that are not ours', async () => {
  const partner = async (secret) =>
    secret === 'theirs' ? { actor: 'partner', grants: ['read'] } : undefined;
  const service = await startTestService({ authenticators: [partner] });
  expect((await service.get('/v1/session', { token: 'token="theirs"' })).json.actor).toBe('partner');
  expect((await service.get('/v1/session', { token: 'nobodys' })).status).toBe(401);
});

test.each([
  [{ adminToken: 'two words' }, 'bad-token'],
  [{ adminToken: 'short', publicUrl: 'https://dfu.test' }, 'bad-token'],
  [{ publicUrl: 'dfu.test' }, 'bad-public-url'],
  [{ tls: { cert: 'x', key: 'y' } }, 'bad-certificate'],
  [{ trustedKeys: ['no key'] }, 'key-malformed'],
])('refuses to start with %j', async (options, code) => {
  await expect(startTestService(options)).rejects.toMatchObject({ code });
});

test('a secret is read from each form of the header, and from no other scheme', () => {
  fc.assert(
    fc.property(fc.stringMatching(/^[\w.~+/-]+=*$/), (secret) => {
      for (const form of [secret, `token=${secret}`, `token="${secret}"`])
        expect(secretOf(`bearer ${form}`)).toBe(secret);
      expect(secretOf(`Basic ${secret}`)).toBeUndefined();
    }),
  );
});
