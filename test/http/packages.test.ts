import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { wallClock } from '../../src/clock.js';
import { rangeOf } from '../../src/http/rdfm/download.js';
import { generateArchive } from '../../src/sim/generated-firmware.js';
import { readFixture } from '../support/fixtures.js';
import { startTestService } from '../support/service.js';
import { open } from './rig.js';

const archive = Buffer.from(generateArchive({ version: '2.0.0', size: 2000 }));
const uploadsOf = ({ data }) => readdirSync(join(data, 'uploads'));
const linkOf = async (service) => (await service.get('/api/v1/packages/1/download')).json.download_url;

const part = (name, value, fileName) =>
  `--B\r\ncontent-disposition: form-data; name="${name}"${fileName ? `; filename="${fileName}"` : ''}\r\n\r\n${value}\r\n`;
const formType = { 'content-type': 'multipart/form-data; boundary=B' };
const postForm = (service, text) =>
  service.post('/api/v1/packages', Buffer.from(text), { headers: formType });
const filePart = part('file', 'abc', 'a.bin');

test("takes rdfm-mgmt's upload, and answers in RDFM's shapes", async () => {
  const clock = { ...wallClock, now: () => Date.parse('2026-12-20T05:36:12.5Z') };
  const service = await startTestService({ clock });
  const fields = part('rdfm.software.version', '1+4') + part('rdfm.storage.directory', '1+4');
  const { status, json } = await postForm(service, `${filePart}${fields}--B--\r\n`);
  expect([status, json]).toEqual([
    200,
    {
      id: 1,
      created: 'Sun, 20 Dec 2026 05:36:12 -0000',
      driver: 'local',
      sha256: 'ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad',
      metadata: {
        'rdfm.software.version': '1+4',
        'rdfm.storage.local.directory': '1+4',
        'rdfm.storage.local.length': 3,
        'rdfm.storage.local.uuid': expect.stringMatching(/^[\da-f-]{36}$/),
      },
    },
  ]);
  await service.upload(archive, 'lýs.zip');
  const listed = await service.get(`${service.url}/api/v1/packages`, { token: `token=${service.token}` });
  expect(listed.json).toMatchObject([json, { id: 2, metadata: { 'rdfm.storage.local.directory': '.' } }]);
  expect((await service.get('/api/v1/packages/1')).json).toEqual(json);
  expect((await service.get('/v1/packages')).json.items).toMatchObject([
    { fileName: 'lýs.zip', version: '2.0.0+0', problem: null },
    { firmware: null, problem: { code: expect.any(String) } },
  ]);
  expect((await service.call('DELETE', '/api/v1/packages/1')).json).toEqual({});
  expect((await service.call('DELETE', '/v1/packages/2')).status).toBe(204);
  for (const id of [1, 'abc']) {
    const missing = await service.get(`/api/v1/packages/${id}`);
    expect([missing.status, missing.json]).toEqual([404, { error: expect.any(String) }]);
  }
});

test('refuses a bad form, and keeps nothing of it', async () => {
  const service = await startTestService();
  for (const parts of [
    part('note', 'no file'),
    part('file', '', 'empty.bin'),
    part('other', 'abc', 'a.bin'),
    filePart + filePart,
    filePart + part('rdfm.storage.local.uuid', 'a'),
    filePart + part('rdfm.storage.directory', 'a/../..'),
    filePart + part('note', 'x'.repeat(5000)),
    filePart + part('note', 'x').repeat(200),
  ]) {
    expect((await postForm(service, `${parts}--B--\r\n`)).code, parts.slice(0, 200)).toBe('bad-upload');
  }
  for (const cut of ['', 'no form', filePart, filePart.slice(0, -3)])
    expect((await postForm(service, cut)).code, cut).toBe('bad-upload');
  expect((await service.post('/api/v1/packages', {})).status).toBe(415);
  expect([(await service.get('/api/v1/packages')).json, uploadsOf(service)]).toEqual([[], []]);
});

test('takes a file of the largest size whole, and refuses a larger one rather than cut it', async () => {
  const maxPackageSize = 2 ** 21;
  const service = await startTestService({ maxPackageSize });
  for (const extra of [1, 2, maxPackageSize * 4])
    expect((await service.upload(Buffer.alloc(maxPackageSize + extra))).status).toBe(413);
  const { json } = await service.upload(Buffer.alloc(maxPackageSize));
  expect([json.id, json.metadata['rdfm.storage.local.length']]).toEqual([1, maxPackageSize]);
  expect(uploadsOf(service)).toEqual([]);
});

test('an upload whose sender leaves is dropped', async () => {
  const sockets = [];
  const extend = (app) => app.server.on('connection', (socket) => sockets.push(socket));
  const service = await startTestService({ extend });
  const headers = { ...formType, 'content-length': 1e6 };
  const body = part('file', 'x'.repeat(1000), 'a.bin');
  const sending = open(service, '/api/v1/packages', { method: 'POST', headers, body }).catch(() => {});
  await expect.poll(() => uploadsOf(service), { timeout: 30_000 }).toHaveLength(1);
  sockets[0].destroy();
  await sending;
  await expect.poll(() => uploadsOf(service), { timeout: 30_000 }).toEqual([]);
  expect((await service.get('/api/v1/packages')).json).toEqual([]);
});

test('a full disk is 507', async () => {
  const blobs = { put: () => Promise.reject(Object.assign(new Error('no space'), { code: 'ENOSPC' })) };
  const service = await startTestService({ blobs });
  expect(await service.upload(archive)).toMatchObject({ status: 507, code: 'disk-full' });
  expect(uploadsOf(service)).toEqual([]);
});

test('with trusted keys, only what one of them has signed is taken', async () => {
  const trustedKeys = ['rsa-2048', 'ed25519'].map((name) => readFixture(`images/keys/${name}.pub.pem`));
  const service = await startTestService({ trustedKeys });
  for (const bytes of [archive, readFixture('images/ecdsa-p256.bin')])
    expect(await service.upload(bytes)).toMatchObject({ status: 422, code: 'untrusted-firmware' });
  expect((await service.upload(readFixture('images/ed25519.bin'), 'app.bin')).status).toBe(200);
});

test('a link needs no token, outlives a restart, cannot be altered, and expires', async () => {
  let now = Date.now();
  const clock = { ...wallClock, now: () => now };
  const earlier = await startTestService({ clock });
  await earlier.upload(archive);
  await earlier.upload(archive);
  const link = (await linkOf(earlier)).replace(earlier.url, '/');
  await earlier.close();
  const service = await startTestService({ clock, data: earlier.data });
  expect((await service.get(link)).bytes).toEqual(archive);
  for (const altered of [link.replace('/1/', '/2/'), link.replace('expires=', '$&9'), link.split('?')[0]])
    expect((await service.get(altered)).code).toBe('bad-link');
  expect((await (await startTestService({ clock })).get(link)).code).toBe('bad-link');
  now += 3_600_000;
  expect((await service.get(link)).code).toBe('link-expired');
});

test('a link serves ranges', async () => {
  const service = await startTestService();
  await service.upload(Buffer.from('0123456789'), 'a"b\u00e9.bin');
  const link = await linkOf(service);
  const { headers } = await service.call('HEAD', link);
  expect([headers.get('content-length'), headers.get('accept-ranges')]).toEqual(['10', 'bytes']);
  for (const [asked, ...answer] of [
    [{ range: 'bytes=2-4' }, 206, 'bytes 2-4/10', '234'],
    [{ range: 'bytes=8-', 'if-range': headers.get('etag') }, 206, 'bytes 8-9/10', '89'],
    [{ range: 'bytes=-3' }, 206, 'bytes 7-9/10', '789'],
    [{ range: 'bytes=9-99' }, 206, 'bytes 9-9/10', '9'],
    [{ range: 'bytes=8-', 'if-range': '"other"' }, 200, null, '0123456789'],
    [{ range: 'bytes=0-1,4-5' }, 200, null, '0123456789'],
    [{ range: 'bytes=10-' }, 416, 'bytes */10', expect.any(String)],
  ]) {
    const got = await service.get(link, { headers: asked });
    expect([got.status, got.headers.get('content-range'), got.text]).toEqual(answer);
  }
  await service.call('DELETE', '/v1/packages/1');
  expect((await service.get(link)).status).toBe(404);
});

test('a range that starts within the file stays within it', () => {
  const bound = fc.stringMatching(/^\d{0,3}$|^9{400}$/);
  fc.assert(
    fc.property(bound, bound, fc.nat(500), (first, last, size) => {
      const range = rangeOf(`bytes=${first}-${last}`, size);
      return (
        !range || range.start >= size || (range.start >= 0 && range.start <= range.end && range.end < size)
      );
    }),
  );
});
