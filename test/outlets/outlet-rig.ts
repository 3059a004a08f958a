import { once } from 'node:events';
import { createServer } from 'node:http';
import { onTestFinished, vi } from 'vitest';
import { startOutlets } from '../../src/fleet/outlets/outlets.js';

export const secret = `whsec_${Buffer.from('a key of thirty-two bytes, fixed').toString('base64')}`;

export const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 5 });

/** Lets virtual time pass in steps while real sockets do their work. */
export const ticking = (clock, stepMs, check) =>
  eventually(() => {
    try {
      return check();
    } catch (error) {
      clock.advance(stepMs);
      throw error;
    }
  });

export function recordingLogger() {
  const lines = [];
  const record = (level) => (fields, message) => lines.push({ level, message, ...fields });
  return { lines, debug: record('debug'), info: record('info'), warn: record('warn') };
}

export async function outletsFor(host, options) {
  const outlets = await startOutlets(host, options);
  onTestFinished(() => outlets.close());
  return outlets;
}

/** `answer` gives a status, or nothing to keep the sender waiting. */
export async function endpoint(answer = () => 204) {
  const posts = [];
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    const post = { path: request.url, headers: request.headers, body, event: JSON.parse(body) };
    posts.push(post);
    const status = answer(post);
    if (status) response.writeHead(status, { location: '/elsewhere' }).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close().closeAllConnections();
  });
  const url = `http://127.0.0.1:${server.address().port}/hook/private-path`;
  return {
    posts,
    hook: { url, secret, types: ['notice'] },
    messages: () => posts.map(({ event }) => event.data.message),
  };
}

export const announce = (fleet, ...messages) =>
  fleet.events.change(async ({ publish }) => {
    for (const message of messages) publish({ type: 'notice', data: { level: 'info', message } });
  });
