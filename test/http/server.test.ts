import { once } from 'node:events';
import { get } from 'node:http';
import { createInterface } from 'node:readline';
import { expect, test } from 'vitest';
import { mostReaders } from '../../src/http/event-stream.js';
import { nodeEvent, started, startServer } from './rig.js';

const openStream = async (url) => (await once(get(`${url}v1/events`), 'response'))[0];

async function readUntil(response, isLast) {
  const events = [];
  for await (const line of createInterface({ input: response })) {
    if (!line.startsWith('data: ')) continue;
    events.push(JSON.parse(line.slice('data: '.length)));
    if (isLast(events.at(-1))) return events;
  }
  throw new Error('The stream ended early.');
}

test('serves its health, and the panel under a strict policy', async () => {
  const { url } = await startServer();
  expect(await (await fetch(`${url}healthz`)).json()).toEqual({ status: 'ok' });
  const { headers } = await fetch(url);
  expect(headers.get('content-type')).toContain('text/html');
  expect(headers.get('content-security-policy')).toContain("default-src 'none'");
  expect(headers.get('content-security-policy')).not.toMatch(/unsafe|\*/);
});

test.each([
  [{ url: '/healthz', headers: { host: 'localhost:9000', origin: 'http://localhost:9000' } }, 200, undefined],
  [{ url: '/', headers: { host: 'rebound.test:8080' } }, 403, 'foreign-host'],
  [{ url: '/v1/events', headers: { host: 'localhost.rebound.test' } }, 403, 'foreign-host'],
  [
    { url: '/healthz', headers: { host: 'localhost:8080', origin: 'http://localhost:3000' } },
    403,
    'foreign-origin',
  ],
  [{ url: '/healthz', headers: { origin: 'null' } }, 403, 'foreign-origin'],
  [{ url: '/nothing' }, 404, 'not-found'],
  [{ url: '/', method: 'POST', payload: { text: 'x'.repeat(2000) } }, 413, 'bad-request'],
])('request %# gets its status and code', async (request, status, code) => {
  const { app } = await startServer();
  const response = await app.inject(request);
  expect([response.statusCode, response.json().error?.code]).toEqual([status, code]);
});

test('a taken port is an error only when it was asked for', async () => {
  const first = await startServer({});
  const second = await startServer({});
  expect(second.url).not.toBe(first.url);
  expect((await fetch(`${second.url}healthz`)).ok).toBe(true);
  const port = Number(new URL(first.url).port);
  await expect(startServer({ port })).rejects.toMatchObject({ code: 'cannot-listen' });
});

test('a late reader gets the present state, then live events and heartbeats', async () => {
  const { feed, url } = await startServer();
  const receiving = nodeEvent({ phase: 'transfer-active', name: 'two\n\nlines' });
  for (const event of [started, nodeEvent({}), receiving]) feed.publish(event);
  const response = await openStream(url);
  const stage = { type: 'stage', stage: 'applying' };
  feed.publish(stage);
  const events = await readUntil(response, ({ type }) => type === 'heartbeat');
  expect(events).toEqual([started, receiving, stage, { type: 'heartbeat' }]);
});

test('nothing queues for a reader that falls behind, and it still gets the end', async () => {
  const { feed, url } = await startServer();
  const response = await openStream(url);
  const reason = 'x'.repeat(1000);
  for (let index = 0; index <= 50_000; index++) feed.publish(nodeEvent({ name: index, reason }));
  const events = await readUntil(response, ({ node }) => node?.name === 50_000);
  expect(events.length).toBeLessThan(1000);
});

test('refuses one reader too many, and has room again when one leaves', async () => {
  const { url } = await startServer();
  const readers = await Promise.all(Array.from({ length: mostReaders }, () => openStream(url)));
  expect((await openStream(url)).statusCode).toBe(503);
  readers[0].destroy();
  await expect.poll(async () => (await openStream(url)).statusCode, { timeout: 10_000 }).toBe(200);
});
