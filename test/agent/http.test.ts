import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { httpRequest, readAuthorities } from '../../src/agent/http.js';
import { scratchFolder } from '../support/cli.js';
import { listen } from './fake-server.js';

const routes = {
  '/fine': (response) => response.end('fine'),
  '/mute': () => {},
  '/stalls': (response) => response.write('a'),
  '/cut': (response) => response.writeHead(200, { 'content-length': 9 }).write('a', () => response.destroy()),
  '/streams': (response) => response.write(Buffer.alloc(2048)),
  '/announces': (response) => response.writeHead(200, { 'content-length': 2048 }).flushHeaders(),
  '/moved': (response) => response.writeHead(302, { location: '/fine' }).end(),
  '/circle': (response) => response.writeHead(302, { location: '/circle' }).end(),
  '/elsewhere': (response) => response.writeHead(302, { location: 'data:,a' }).end(),
};
const route = (request, response) => routes[request.url](response);
const get = async (path, options) => httpRequest(new URL(path, await listen(createServer(route))), options);

test.each([
  ['/mute', { deadlineMs: 50 }, 'server-timeout'],
  ['/stalls', { deadlineMs: 50 }, 'server-timeout'],
  ['/stalls', { silenceMs: 50, deadlineMs: 3_600_000 }, 'server-timeout'],
  ['/cut', {}, 'server-unreachable'],
  ['/streams', { sizeLimit: 1024 }, 'reply-too-large'],
  ['/announces', { sizeLimit: 1024 }, 'reply-too-large'],
  ['/elsewhere', { redirects: 1 }, 'bad-link'],
])('%s with %o ends in %s', async (path, options, code) => {
  await expect(get(path, options)).rejects.toMatchObject({ code });
});

test('follows only as many redirects as it is told', async () => {
  expect((await get('/moved')).status).toBe(302);
  expect(String((await get('/moved', { redirects: 1 })).body)).toBe('fine');
  expect((await get('/circle', { redirects: 5 })).status).toBe(302);
});

test('an abort ends the wait', async () => {
  await expect(get('/mute', { signal: AbortSignal.timeout(50) })).rejects.toMatchObject({
    name: 'TimeoutError',
  });
});

test.skipIf(spawnSync('openssl', ['version']).error)(
  'trusts a private authority only when told to',
  async () => {
    const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(scratchFolder(), name));
    const request = 'req -x509 -nodes -newkey rsa:2048 -subj /CN=test -addext subjectAltName=IP:127.0.0.1';
    spawnSync('openssl', [...request.split(' '), '-keyout', key, '-out', cert]);
    const server = createTlsServer({ key: readFileSync(key), cert: readFileSync(cert) }, route);
    const url = new URL('/fine', await listen(server, 'https'));
    await expect(httpRequest(url)).rejects.toMatchObject({ code: 'untrusted-certificate' });
    expect((await httpRequest(url, { ca: await readAuthorities(cert) })).status).toBe(200);
    await expect(readAuthorities(key)).rejects.toMatchObject({ code: 'bad-certificate' });
  },
);
