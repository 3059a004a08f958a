import { expect, test } from 'vitest';
import { parseNetwork } from '../../src/mesh/network/read.js';
import { networkExport } from '../../src/sim/network-export.js';
import { startTestService } from '../support/service.js';
import { jobReaches, startFurnished } from './rig.js';

const gateway = { kind: 'distributor', name: 'Gateway', connection: 'udp:127.0.0.1:1' };
const later = '2999-01-01T00:00:00Z';
const importInto = (service, text) =>
  service.post('/v1/devices/1/network/import?fileName=site', Buffer.from(text), {
    headers: { 'content-type': 'application/octet-stream' },
  });

test('a rollout is made once, steered, read and exported', async () => {
  const service = await startFurnished();
  await service.call('PATCH', '/v1/devices/2', { body: { name: '=1+1' } });
  const request = { ...service.rollout, nodes: ['0x0010'], options: { deferApply: true } };
  const keyed = { headers: { 'idempotency-key': 'monday' } };
  expect(await service.post('/v1/jobs', request, keyed)).toMatchObject({
    status: 201,
    json: { id: 1, createdBy: 'first token' },
  });
  expect(await service.post('/v1/jobs', request, keyed)).toMatchObject({ status: 200, json: { id: 1 } });
  expect((await service.post('/v1/jobs', service.rollout, keyed)).status).toBe(409);
  await jobReaches(service, 1, 'staged', 'failed');
  expect(await service.post('/v1/jobs/1/resume')).toMatchObject({ status: 409, code: 'wrong-state' });
  expect((await service.call('DELETE', `/v1/packages/${request.package}`)).code).toBe('package-in-use');
  await service.post('/v1/jobs/1/apply', undefined, { headers: { 'content-type': 'application/json' } });
  await jobReaches(service, 1, 'done', 'failed', 'partial');

  expect((await service.get('/v1/jobs?state=done,failed&kind=rollout')).json.items).toMatchObject([
    { counts: { updated: 1 } },
  ]);
  expect((await service.get('/v1/jobs?state=queued')).json.items).toEqual([]);
  expect((await service.get('/v1/jobs/1/plan')).json.plan.waves[0].receivers).toEqual(['0x0010']);
  expect((await service.get('/v1/jobs/1/nodes?verdict=updated')).json.items).toHaveLength(1);
  expect((await service.get('/v1/jobs/1/nodes.csv')).text).toContain(
    "\r\n0x0010,'=1+1,2.0.3+0,2.1.0+0,updated,",
  );
  expect((await service.get('/v1/jobs.csv')).text).toContain('\r\n1,rollout,done,Building gateway,2.1.0+0,');
  const history = (await service.get('/v1/devices/2/history')).json.items;
  expect(history.map(({ version }) => version)).toEqual(['2.1.0+0', '2.0.3+0']);
  expect((await service.get('/v1/versions')).json.items).toContainEqual({
    kind: 'node',
    version: '2.1.0+0',
    count: 1,
  });
  const events = (await service.get('/v1/events/history?limit=1000')).json.items;
  expect(events.map(({ type }) => type)).toEqual(
    expect.arrayContaining(['job', 'progress', 'node', 'device']),
  );
  expect((await service.get('/metrics')).text).toContain('meshdfu_jobs{kind="rollout",state="done"} 1');
});

test('pages and exports cover every node once', async () => {
  const service = await startTestService();
  await service.post('/v1/devices', gateway);
  await service.post('/v1/jobs', { kind: 'probe', distributor: 1, nodes: ['0x0001-0x04b0'], startAt: later });
  const addresses = [];
  for (let after = 0; after !== null; ) {
    const { items, next } = (await service.get(`/v1/devices?distributor=1&limit=500&after=${after}`)).json;
    addresses.push(...items.map(({ address }) => address));
    after = next;
  }
  expect(new Set(addresses).size).toBe(1200);
  const rows = (await service.get('/v1/jobs/1/nodes.csv')).text.trimEnd().split('\r\n');
  expect(rows.slice(1).map((row) => row.split(',')[0])).toEqual(addresses);
});

test('a network comes from an export, a CSV or parsed, and no key is kept', async () => {
  const service = await startTestService();
  await service.post('/v1/devices', gateway);
  expect((await service.get('/v1/devices/1/network')).json).toBeNull();
  const nodes = [0x10, 0x11].map((address) => ({ address, name: 'Lamp', groups: [0xc001] }));
  const exported = JSON.stringify(networkExport({ name: 'Site', distributorAddress: 2, nodes }));
  const imported = (await importInto(service, exported)).json;
  expect(imported).toMatchObject({ name: 'Site', nodes: 3, groups: [{ address: '0xc001', reaches: 2 }] });
  expect((await service.get('/v1/devices/1/network')).json).toEqual(imported);
  expect((await importInto(service, 'address,name\n0x0020,Hall\n')).json.nodes).toBe(1);
  expect((await importInto(service, '')).code).toBe('not-a-network');

  const parsed = parseNetwork(Buffer.from(exported), 'site');
  const put = (body) => service.call('PUT', '/v1/devices/1/network', { body });
  expect((await put({ ...parsed, nodes: [parsed.nodes[0], parsed.nodes[0]] })).status).toBe(400);
  const withKeys = parsed.nodes.map((node) => ({ ...node, deviceKey: 'secret' }));
  expect((await put({ ...parsed, nodes: withKeys })).json).toEqual(imported);
  const stored = await service.fleet.inventory.network(1);
  expect(stored.nodes).toEqual(parsed.nodes);
});

test('the shell runs a command, holds a dangerous one back, and does not crash the distributor', async () => {
  const service = await startFurnished();
  const run = (command, force, id = 1) => service.post(`/v1/devices/${id}/shell`, { command, force });
  expect((await run('echo hello', false, service.update.device)).json).toMatchObject({
    status: 0,
    output: 'hello',
  });
  expect(await run('mesh test rpl-clear')).toMatchObject({ status: 409, code: 'dangerous-command' });
  expect((await run('mesh test rpl-clear', true)).json.status).toBe(0);
  await run('mesh target dst 0x0010');
  expect((await run('mesh models dfu cli target-imgs')).json.output).toContain('FWID');
  expect((await run('help\nmesh reset-local')).status).toBe(400);
  expect((await run('help', false, 2)).code).toBe('no-direct-link');
});

test('bad input gets its status and code', async () => {
  const service = await startTestService();
  await service.post('/v1/devices', gateway);
  const asJson = (text) => ({ body: Buffer.from(text), headers: { 'content-type': 'application/json' } });
  for (const [route, request, ...answer] of [
    ['GET /v1/nothing', {}, 404, 'not-found'],
    ['PUT /v1/jobs', {}, 404, 'not-found'],
    ['GET /v1/jobs/9', {}, 404, 'not-found'],
    ['GET /v1/jobs/9/nodes.csv', {}, 404, 'not-found'],
    ['GET /v1/jobs/1e99', {}, 404, 'not-found'],
    ['GET /v1/jobs/%zz', {}, 400, 'bad-request'],
    ['GET /v1/jobs?limit=0', {}, 400, 'bad-request'],
    ['GET /v1/jobs?limit=1001', {}, 400, 'bad-request'],
    ['GET /v1/jobs?status=done', {}, 400, 'bad-request'],
    ['POST /v1/jobs', {}, 400, 'bad-request'],
    ['POST /v1/jobs', asJson('{"kind":'), 400, 'bad-request'],
    ['POST /v1/jobs', asJson('['.repeat(100_000) + ']'.repeat(100_000)), 400, 'bad-request'],
    ['POST /v1/jobs', asJson(`"${'x'.repeat(2 ** 20)}"`), 413, 'body-too-large'],
    ['POST /v1/jobs', { body: { kind: 'probe', distributor: 1 } }, 400, 'no-nodes-selected'],
    ['POST /v1/devices', asJson(`\ufeff${JSON.stringify(gateway)}`), 409, 'device-exists'],
    ['POST /v1/devices', { body: { ...gateway, connection: 'office' } }, 400, 'bad-connection'],
    ['POST /v1/devices/1/network/import', { body: {} }, 415, 'wrong-content-type'],
  ]) {
    const { status, json } = await service.call(...route.split(' '), request);
    expect([status, json.error.code], route).toEqual(answer);
    expect(json.error.hint).not.toBe('');
  }
  expect((await service.call('DELETE', '/v1/devices/1')).status).toBe(204);
  expect((await service.get('/v1/devices/1')).status).toBe(404);
});

test('a fault of our own is not spelled out to the caller', async () => {
  const extend = (app) =>
    app.get('/v1/broken', { config: { needs: 'read' } }, () => Promise.reject(new Error('/private/path')));
  const { status, code, text } = await (await startTestService({ extend })).get('/v1/broken');
  expect([status, code, text.includes('private')]).toEqual([500, 'internal', false]);
});

test('closing lets a request under way end', async () => {
  let closing;
  const extend = (app, fleet) =>
    app.get('/v1/slow', { config: { needs: 'read' }, schema: { response: { 200: {} } } }, async () => {
      closing = service.close();
      await expect.poll(() => app.server.listening, { interval: 1, timeout: 30_000 }).toBe(false);
      return fleet.jobs.list();
    });
  const service = await startTestService({ extend });
  expect((await service.get('/v1/slow')).json.items).toEqual([]);
  await closing;
});
