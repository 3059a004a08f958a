import { once } from 'node:events';
import { request } from 'node:http';
import { createInterface } from 'node:readline';
import { onTestFinished } from 'vitest';
import { Building } from '../../src/cli/demo/building.js';
import { silentLogger } from '../../src/logger.js';
import { startTestService } from '../support/service.js';

/** The service with the demo's devices, as fast as they go. */
export async function startFurnished(options = {}) {
  const building = new Building(2000);
  onTestFinished(() => building.close());
  const connect = (connection) => building.connect(connection, silentLogger);
  const service = await startTestService({ connect, ...options });
  const { rollout } = await building.furnish(service.fleet);
  const [direct] = (await service.fleet.inventory.list({ kind: 'direct' })).items;
  return { ...service, rollout, update: { kind: 'update', package: 1, device: direct.id } };
}

export async function jobReaches({ fleet }, job, ...states) {
  const never = new AbortController().signal;
  for await (const batch of fleet.events.follow({ job, types: ['job'] }, never, 0))
    if (batch.some(({ data }) => states.includes(data.state))) return;
}

/** Unlike fetch, this sends any header, and reads only when asked. */
export async function open({ url, token }, path, { method, headers, body } = {}) {
  const sent = request(new URL(path, url), {
    method,
    agent: false,
    headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers },
  });
  onTestFinished(() => void sent.destroy());
  const [response] = await once(sent.on('error', () => {}).end(body), 'response');
  return response.on('error', () => {});
}

/** The messages of an event stream, up to the one that `isLast` picks. */
export async function readUntil(response, isLast) {
  const events = [];
  let position;
  for await (const line of createInterface({ input: response }).on('error', () => {})) {
    if (line.startsWith('id: ')) position = Number(line.slice('id: '.length));
    if (!line.startsWith('data: ')) continue;
    events.push({ position, ...JSON.parse(line.slice('data: '.length)) });
    if (isLast(events.at(-1))) return events;
  }
  throw new Error('The stream ended early.');
}

export const ended = (response) => new Promise((resolve) => response.resume().on('close', resolve));

export function notify({ fleet }, messages, subject = {}) {
  return fleet.events.change(async ({ publish }) => {
    for (const message of messages) publish({ type: 'notice', data: { level: 'info', message }, ...subject });
  });
}
