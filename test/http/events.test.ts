import { once } from 'node:events';
import { expect, test } from 'vitest';
import { prune } from '../../src/fleet/retention.js';
import { startTestService } from '../support/service.js';
import { ended, notify, open, readUntil } from './rig.js';

const numbers = (from, to) => Array.from({ length: to - from + 1 }, (_, index) => from + index);
const idsUntil = async (response, last) =>
  (await readUntil(response, ({ id }) => id === last)).map(({ position }) => position);
/** More than the sockets and the feed hold together. */
const flood = (service) => notify(service, Array(2000).fill('x'.repeat(8000)));

test('streams from now, and filters by type, job, device and node', async () => {
  const service = await startTestService();
  await notify(service, ['before']);
  const queries = ['', 'job=7', 'node=0X1A&type=notice,job', 'device=3&job=7', 'type=package'];
  const readers = await Promise.all(queries.map((query) => open(service, `/v1/events?${query}`)));
  await service.fleet.events.change(async ({ publish }) => {
    const data = { level: 'info', message: 'two\n\ndata: línes ✓' };
    for (const subject of [{ job: 7 }, { node: '0x001a' }, { job: 8 }, { job: 7, device: 3, node: '0x001a' }])
      publish({ type: 'notice', data, ...subject });
    publish({ type: 'package', data: { id: 1 } });
  });
  const lasts = [6, 5, 5, 5, 6];
  expect(await Promise.all(readers.map((reader, index) => idsUntil(reader, lasts[index])))).toEqual([
    [2, 3, 4, 5, 6],
    [2, 5],
    [3, 5],
    [5],
    [6],
  ]);
  const history = (await service.get('/v1/events/history?job=7&limit=1')).json;
  expect(history).toMatchObject({ items: [{ id: 2, data: { message: 'two\n\ndata: línes ✓' } }], next: 2 });
  for (const query of ['type=nodes', 'node=16', 'jobs=1', 'after=-1'])
    expect((await service.get(`/v1/events?${query}`)).status, query).toBe(400);
});

test('resumes after a restart, through the backlog and into live events, with none lost or repeated', async () => {
  const earlier = await startTestService();
  await notify(earlier, numbers(1, 1200).map(String));
  await earlier.close();
  const service = await startTestService({ data: earlier.data, adminToken: 'secret' });
  const reader = await open(service, '/v1/events?after=1100', { headers: { 'last-event-id': '3' } });
  for (const message of ['a', 'b', 'c']) await notify(service, [message]);
  expect(await idsUntil(reader, 1203)).toEqual(numbers(4, 1203));
  expect(await idsUntil(await open(service, '/v1/events?after=1201'), 1203)).toEqual([1202, 1203]);
});

test.each([1, 99])('says reset when position %i is not kept, and then goes on', async (after) => {
  const service = await startTestService();
  await notify(service, numbers(1, 5).map(String));
  await prune(service.fleet.events, { days: 1, jobs: 1, events: 2, auditEntries: 1 });
  const reader = await open(service, `/v1/events?after=${after}`);
  const events = await readUntil(reader, ({ type }) =>
    type === 'reset' ? void notify(service, ['new']) : true,
  );
  expect(events).toMatchObject([{ type: 'reset', position: 5 }, { id: 6 }]);
});

test('a reader that does not read holds nothing up, has nothing queued, and misses nothing', async () => {
  const sockets = [];
  const extend = (app) => app.server.on('connection', (socket) => sockets.push(socket));
  const service = await startTestService({ extend });
  const slow = await open(service, '/v1/events');
  const quick = await open(service, '/v1/events');
  await flood(service);
  expect(await idsUntil(quick, 2000)).toEqual(numbers(1, 2000));
  expect(sockets[0].bytesWritten).toBeLessThan(2000 * 8000);
  // One batch at most, which is 500 of these events.
  expect(sockets[0].writableLength).toBeLessThan(501 * 8200);
  expect(await idsUntil(slow, 2000)).toEqual(numbers(1, 2000));
});

test('refuses one reader too many, and has room again once a stalled one is dropped', async () => {
  const service = await startTestService({ limits: { readers: 1, stalledReaderMs: 1 } });
  await open(service, '/v1/events');
  expect((await service.get('/v1/events')).code).toBe('too-many-readers');
  await flood(service);
  await expect
    .poll(async () => (await open(service, '/v1/events')).statusCode, { timeout: 30_000 })
    .toBe(200);
});

test("revoking ends that token's streams at once, and closing ends the rest", async () => {
  const service = await startTestService({ limits: { heartbeatMs: 1e9 } });
  const wall = await service.newToken('wall', 'read');
  const revoked = await open({ ...service, token: wall.token }, '/v1/events');
  const kept = await open(service, '/v1/events');
  await service.call('DELETE', `/v1/tokens/${wall.id}`);
  await ended(revoked);
  await notify(service, ['still here']);
  expect(await idsUntil(kept, 1)).toEqual([1]);
  const last = await open(service, '/v1/events');
  await Promise.all([ended(last), service.close()]);
  expect(last.complete).toBe(true);
});

test('has a heartbeat, at which a token that was revoked elsewhere is noticed', async () => {
  const service = await startTestService({ limits: { heartbeatMs: 10 } });
  const reader = await open(service, '/v1/events');
  for (let text = ''; !/^:$/m.test(text); ) text += (await once(reader, 'data'))[0];
  await Promise.all([ended(reader), service.tokens.revoke(1, 'tester')]);
  expect(reader.complete).toBe(true);
});
