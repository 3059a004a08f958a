import { expect, it } from 'vitest';
import { rdfmOptions } from '../../src/cli/serve/rdfm-options.js';
import { writeTar } from '../../src/firmware/tar.js';
import { groupWith, pollingDevice, startRdfm } from './rig.js';

it("gives RDFM's admin scopes their grants on our own routes", async () => {
  const service = await startRdfm();
  const session = (token) => service.get('/v1/session', { token });
  expect((await session('rw')).json).toMatchObject({ actor: 'oauth:user-rw', access: 'write', shell: false });
  expect((await session('roles')).json.access).toBe('read');
  expect((await session('single')).status).toBe(403);
  await session('admin');
  expect((await session('mdfu_mistyped')).status).toBe(401);
  expect(service.authority.asked).toEqual(['rw', 'roles', 'single']);
});

it('refuses inactive and expired tokens within a second, whatever else the answer holds', async () => {
  const { get, authority, clock } = await startRdfm();
  const status = async () => (await get('/api/v2/devices', { token: 'rw' })).status;
  expect([await status(), await status(), authority.asked.length]).toEqual([200, 200, 1]);
  const valid = authority.answers.get('rw');
  for (const change of [{ active: false }, { exp: clock.now() / 1000 }]) {
    authority.answers.set('rw', { ...valid, ...change });
    clock.advance(1000);
    expect(await status()).toBe(401);
  }
});

it('answers 503 while the authorization server fails, and still takes our own tokens', async () => {
  const { get, authority, clock } = await startRdfm({ rdfm: { oauth: { timeoutMs: 300 } } });
  const faults = [
    (response) => response.writeHead(500).end(JSON.stringify(authority.answers.get('rw'))),
    (response) => response.writeHead(307, { location: '/elsewhere' }).end(),
    (response) => response.end('<html>'),
    (response) => response.end('{"active":"false","scope":"rdfm_admin_rw"}'),
    (response) => response.destroy(),
    () => {},
  ];
  for (const fault of faults) {
    authority.fault = fault;
    clock.advance(1000);
    expect(await get('/api/v1/groups', { token: 'rw' })).toMatchObject({
      status: 503,
      code: 'oauth-unavailable',
    });
  }
  expect((await get('/api/v1/groups')).status).toBe(200);
});

it('matches upload scopes to the payloads of an artifact of any size', async () => {
  const service = await startRdfm();
  const upload = async (token, ...types) => {
    const info = Buffer.from(JSON.stringify({ payloads: types.map((type) => ({ type })) }));
    const artifact = writeTar([
      { name: 'header.tar', bytes: writeTar([{ name: 'header-info', bytes: info }]) },
      { name: 'data/0000.tar', bytes: Buffer.alloc(2 ** 20) },
    ]);
    const form = new FormData();
    form.append('file', new Blob([artifact]), 'file.rdfm');
    return (await service.post('/api/v1/packages', form, { token })).status;
  };
  expect(await upload('single', 'single-file')).toBe(200);
  expect(await upload('single', 'single-file', 'rootfs-image')).toBe(403);
  expect(await upload('nonstandard', 'single-file')).toBe(403);
  const remove = async (token) => (await service.call('DELETE', '/api/v1/packages/1', { token })).status;
  expect([await remove('nonstandard'), await remove('single')]).toEqual([403, 200]);
});

it('leaves a user without scopes its own group and what that holds, and no more', async () => {
  const service = await startRdfm();
  for (const name of ['aa', 'bb']) {
    await pollingDevice(service, name).enrol();
    await service.upload(Buffer.from(name));
  }
  const own = await groupWith(service, { add: [2], packages: [2], token: 'rw' });
  const other = await groupWith(service);
  service.authority.answers.get('rw').scope = 'profile';
  service.clock.advance(1000);
  const call = (method, path, body) => service.call(method, path, { token: 'rw', body });
  const ids = async (path) => (await call('GET', path)).json.map(({ id }) => id);
  expect([await ids('/api/v2/groups'), await ids('/api/v2/devices'), await ids('/api/v1/packages')]).toEqual([
    [1],
    [2],
    [2],
  ]);
  expect((await call('POST', `${own}/priority`, { priority: '-3' })).status).toBe(200);
  expect((await call('POST', `${other}/priority`, { priority: 1 })).status).toBe(403);
  expect((await call('PATCH', `${own}/devices`, { add: [1], remove: [] })).status).toBe(403);
  expect((await call('POST', `${own}/package`, { packages: [1] })).status).toBe(403);
  expect((await call('GET', '/api/v2/devices/1')).status).toBe(404);
  expect((await call('GET', '/v1/groups/1')).status).toBe(403);
});

it('refuses settings that are incomplete or unusable', async () => {
  await expect(rdfmOptions({ oauthUrl: 'http://127.0.0.1/' })).rejects.toMatchObject({ code: 'usage' });
  await expect(startRdfm({ rdfm: { oauth: { url: 'keycloak' } } })).rejects.toMatchObject({
    code: 'bad-oauth-url',
  });
});
