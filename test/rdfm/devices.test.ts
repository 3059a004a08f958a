import { generateKeyPairSync } from 'node:crypto';
import { expect, it } from 'vitest';
import { noteVersion, putNodes } from '../../src/fleet/inventory.js';
import { groupWith, MAC, pollingDevice, startRdfm, TYPE, VER } from './rig.js';

const upload = async (service, version, more) =>
  (await service.upload(Buffer.from(version), 'file', { [VER]: version, [TYPE]: 'lamp', ...more })).json.id;

it('lets signed requests, device tokens and links expire', async () => {
  const service = await startRdfm();
  const device = await pollingDevice(service, 'aa').enrol();
  await groupWith(service, {
    add: [1],
    packages: [await upload(service, '2.0.0')],
    policy: 'exact_match,2.0.0',
  });
  const { uri } = (await device.check()).json;
  const signedAt = service.clock.now() / 1000;
  expect((await device.authenticate(signedAt + 301)).code).toBe('stale-signature');
  service.clock.advance(299_000);
  expect((await device.check()).status).toBe(200);
  service.clock.advance(2000);
  expect((await device.check()).status).toBe(401);
  expect((await device.authenticate(signedAt)).code).toBe('stale-signature');
  expect((await service.get(uri, { token: null })).text).toBe('2.0.0');
  service.clock.advance(3_300_000);
  expect((await service.get(uri, { token: null })).code).toBe('link-expired');
});

it('keeps device tokens apart from all else, and voids that of a removed device', async () => {
  const service = await startRdfm();
  const [device, sibling] = [
    await pollingDevice(service, 'aa').enrol(),
    await pollingDevice(service, 'bb').enrol(),
  ];
  const [header, , signature] = device.token.split('.');
  expect((await device.check([header, sibling.token.split('.')[1], signature].join('.'))).status).toBe(401);
  expect((await service.get('/api/v2/devices', { token: device.token })).status).toBe(401);
  expect((await device.check(sibling.token)).status).toBe(204);
  await service.call('DELETE', '/api/v2/devices/2');
  expect((await device.check(sibling.token)).status).toBe(401);
  expect((await sibling.authenticate()).code).toBe('not-approved');
});

it('follows a channel as packages arrive, and keeps the history of versions', async () => {
  const service = await startRdfm();
  const device = await pollingDevice(service, 'aa').enrol();
  const packages = [
    await upload(service, '1.1.0'),
    await upload(service, '1.2.0', { 'meshdfu.stability': 'dev' }),
  ];
  const group = await groupWith(service, { add: [1], packages, policy: 'channel,1-latest' });
  expect((await device.check()).json.id).toBe(1);
  device.metadata[VER] = '1.1.0';
  await device.authenticate();
  expect((await device.check()).status).toBe(204);
  await service.post(`${group}/package`, { packages: [...packages, await upload(service, '1.1.1')] });
  expect((await device.check()).json.id).toBe(3);
  expect((await service.get('/v1/groups')).json.items).toMatchObject([
    { targetVersion: '1.1.1', devices: [1] },
  ]);
  expect((await service.get('/v1/groups/1')).json).toMatchObject({ packages: [1, 2, 3], rolloutRules: null });
  const { items } = await service.fleet.inventory.history(1);
  expect(items.map(({ version }) => version)).toEqual(['1.1.0', '1.0.0']);
});

it('keeps keys and the last poll across a restart', async () => {
  const first = await startRdfm();
  const device = await pollingDevice(first, 'aa').enrol();
  await upload(first, '2.0.0');
  const link = new URL((await first.get('/api/v1/packages/1/download')).json.download_url);
  first.clock.advance(60_000);
  await device.check();
  await first.close();
  const second = await startRdfm({ data: first.data });
  expect(Date.parse((await second.get('/api/v2/devices/1')).json.last_access)).toBe(first.clock.now());
  expect((await pollingDevice(second, 'aa').check(device.token)).status).toBe(204);
  expect((await second.get(link.pathname + link.search, { token: null })).text).toBe('2.0.0');
});

it('bounds the registrations, dropping the longest unheard, and lets one be rejected', async () => {
  const service = await startRdfm({ rdfm: { mostPending: 2 } });
  const pending = async () => (await service.get('/api/v1/auth/pending')).json.map((row) => row.mac_address);
  for (const mac of ['a', 'b', 'a', 'c']) {
    await pollingDevice(service, mac).authenticate();
    service.clock.advance(60_000);
  }
  expect(await pending()).toEqual(['a', 'c']);
  const reject = () =>
    service.call('DELETE', '/api/v1/auth/pending', { body: pollingDevice(service, 'a').identity });
  expect([(await reject()).status, (await reject()).status]).toEqual([200, 404]);
  expect(await pending()).toEqual(['c']);
});

it('limits each device by itself, and strangers by their address', async () => {
  const service = await startRdfm({ limits: { requestsPerMinute: 5 } });
  const [noisy, quiet] = [
    await pollingDevice(service, 'aa').enrol(),
    await pollingDevice(service, 'bb').enrol(),
  ];
  const statuses = async (count, request) => {
    const seen = [];
    while (seen.length < count) seen.push((await request()).status);
    return seen;
  };
  expect(await statuses(5, noisy.check)).toEqual([204, 204, 204, 204, 429]);
  expect(await statuses(4, pollingDevice(service, 'cc').authenticate)).toEqual([401, 401, 401, 429]);
  expect([(await quiet.authenticate()).status, (await quiet.check()).status]).toEqual([200, 204]);
});

it('refuses what a device must not send', async () => {
  const service = await startRdfm();
  const sending = (more) => {
    const device = pollingDevice(service, 'aa');
    Object.assign(device.metadata, more);
    return device.authenticate();
  };
  expect((await sending({ [MAC]: 'meshdfu:1' })).code).toBe('bad-request');
  expect((await sending({ [VER]: '1\0' })).code).toBe('bad-request');
  expect((await sending({ note: 'x'.repeat(8192) })).code).toBe('body-too-large');
  const elliptic = pollingDevice(service, 'aa', generateKeyPairSync('ec', { namedCurve: 'P-256' }));
  expect((await elliptic.authenticate()).code).toBe('bad-device-key');
  expect((await sending({ tags: ['a', 'b'] })).code).toBe('not-approved');
  expect((await service.get('/api/v1/auth/pending')).json).toMatchObject([{ metadata: { tags: 'a,b' } }]);
  const deep = Buffer.from(`{"a":${'['.repeat(20_000)}${']'.repeat(20_000)}}`);
  const headers = { 'content-type': 'application/json' };
  expect((await service.post('/api/v1/groups', deep, { headers })).code).toBe('bad-request');
});

it("lists mesh nodes in RDFM's shape, over several pages, and puts them into groups", async () => {
  const service = await startRdfm();
  const { inventory, events } = service.fleet;
  const { id } = await inventory.add({ kind: 'distributor', name: 'hall', connection: 'udp:127.0.0.1:9' });
  const nodes = Array.from({ length: 1200 }, (_, index) => ({ address: 0x10 + index }));
  await events.change(async (change) => {
    await putNodes(change.db, id, nodes, true);
    await noteVersion(change, 1201, '1.2.3+0', null);
  });
  await groupWith(service, { add: [1201] });
  const { json } = await service.get('/api/v2/devices');
  expect(json.map((device) => device.id)).toEqual(Array.from({ length: 1201 }, (_, index) => index + 1));
  expect(json.at(-1)).toMatchObject({
    mac_address: 'meshdfu:1201',
    public_key: null,
    groups: [1],
    metadata: { [VER]: '1.2.3', 'meshdfu.address': '0x04bf', 'meshdfu.distributor': '1' },
  });
  expect((await service.call('DELETE', '/api/v2/devices/1')).code).toBe('wrong-device-kind');
});
