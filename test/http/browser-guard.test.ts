import { expect, test } from 'vitest';
import { startTestService } from '../support/service.js';
import { open } from './rig.js';

const body = JSON.stringify({ kind: 'direct', name: 'Door', connection: 'udp:127.0.0.1:1' });
const write = (headers) => ['/v1/devices', { method: 'POST', body, headers }];
const json = { 'content-type': 'application/json', host: 'localhost:8080' };
const fromElsewhere = { 'sec-fetch-site': 'cross-site' };

const refused = [
  ['foreign-host', '/', { headers: { host: 'rebound.test:8080' } }],
  ['foreign-host', '/v1/events', { headers: { host: 'localhost.rebound.test' } }],
  ['foreign-host', '/v1/jobs', { headers: { host: '127.0.0.1.rebound.test' } }],
  ['foreign-host', ...write({ ...json, host: 'rebound.test', origin: 'http://rebound.test' })],
  ['foreign-origin', ...write({ ...json, origin: 'http://localhost:3000' })],
  ['foreign-origin', ...write({ ...json, origin: 'null' })],
  ['foreign-origin', ...write({ ...json, referer: 'http://elsewhere.test/page' })],
  ['foreign-origin', '/v1/devices', { method: 'OPTIONS', headers: { origin: 'http://elsewhere.test' } }],
  ['foreign-origin', '/api/v1/packages', { method: 'POST', headers: { origin: 'http://elsewhere.test' } }],
  ['foreign-origin', '/v1/jobs', { headers: { ...fromElsewhere, 'sec-fetch-dest': 'document' } }],
  ['foreign-origin', '/', { headers: { ...fromElsewhere, 'sec-fetch-dest': 'iframe' } }],
  ['wrong-content-type', ...write({ 'content-type': 'text/plain' })],
  ['wrong-content-type', ...write({ 'content-type': 'application/x-www-form-urlencoded' })],
  ['wrong-content-type', ...write({ 'content-type': 'multipart/form-data; boundary=B' })],
  ['wrong-content-type', ...write({})],
];

test.each([true, false])('no other page drives the service, with authRequired %s', async (authRequired) => {
  const service = await startTestService({ authRequired });
  for (const [code, path, request] of refused) {
    const { headers } = await open(service, path, request);
    expect(headers['meshdfu-error'], JSON.stringify(request)).toBe(code);
    expect(headers).not.toHaveProperty('access-control-allow-origin');
  }
  expect((await service.get('/v1/devices')).json.items).toEqual([]);
  expect((await open(service, ...write({ ...json, origin: 'http://localhost:8080' }))).statusCode).toBe(201);
});

test('answers to its own names, to its proxy, and to a link from elsewhere', async () => {
  const service = await startTestService({ allowedHosts: ['Pi.lan'], publicUrl: 'https://dfu.test/site' });
  for (const headers of [
    { host: 'pi.LAN:8080' },
    { host: '[::1]:9000' },
    { host: 'dfu.test', origin: 'https://dfu.test' },
    { origin: 'https://dfu.test' },
    { ...fromElsewhere, 'sec-fetch-dest': 'document', referer: 'http://elsewhere.test/' },
  ]) {
    expect((await open(service, '/', { headers })).statusCode, JSON.stringify(headers)).toBe(200);
  }
  await service.upload(Buffer.from('abc'));
  const { download_url } = (await service.get('/api/v1/packages/1/download')).json;
  expect(download_url).toMatch(/^https:\/\/dfu\.test\/site\/local_storage\//);
});

test('serves the panel under a strict policy', async () => {
  const { headers } = await (await startTestService()).get('/', { token: null });
  expect(headers.get('content-type')).toContain('text/html');
  expect(headers.get('content-security-policy')).toContain("default-src 'none'");
  expect(headers.get('content-security-policy')).not.toMatch(/unsafe|\*/);
});
