import { once } from 'node:events';
import { createServer } from 'node:http';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { followJob } from '../../src/cli/remote/follow.js';
import { handsOver, parseStartTime, parseWindow } from '../../src/cli/remote/options.js';
import { ServiceClient } from '../../src/cli/remote/service-client.js';
import { windowSchema } from '../../src/fleet/jobs/window.js';

/** Every pause is over at once, and counts in full. */
function hastyClock() {
  let now = 0;
  return {
    now: () => now,
    setTimeout: (callback, delayMs) => {
      now += delayMs;
      return setImmediate(callback);
    },
    clearTimeout: clearImmediate,
  };
}

/** A server that misbehaves on cue, as the real one cannot be made to. */
async function clientOf(handler) {
  const server = createServer(handler);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const url = new URL(`http://127.0.0.1:${server.address().port}/proxied/`);
  return new ServiceClient({ url, token: 'secret', clock: hastyClock() });
}

describe('following a job', () => {
  const notice = (id) =>
    `id: ${id}\ndata: ${JSON.stringify({ id, type: 'notice', data: { level: 'info', message: `é${id}` } })}\n\n`;

  async function follow(streams) {
    const service = { job: { state: 'running', finishedAt: null }, lastEventId: 10 };
    const [positions, told] = [[], []];
    const client = await clientOf((request, response) => {
      const { pathname } = new URL(request.url, 'http://host');
      const replies = {
        '/proxied/v1/session': service,
        '/proxied/v1/jobs/3': service.job,
        '/proxied/v1/jobs/3/nodes': { items: [], next: null },
      };
      if (replies[pathname]) return response.end(JSON.stringify(replies[pathname]));
      positions.push(request.headers['last-event-id']);
      (streams.length > 1 ? streams.shift() : streams[0])(response, service);
    });
    const watcher = { job() {}, notice: (_level, message) => told.push(message) };
    const result = await followJob(client, 3, watcher).catch((error) => error);
    return { result, positions, told: told.filter((message) => message.startsWith('é')), client };
  }

  it('resumes after the last whole event, and reads afresh after a reset', async () => {
    const { result, positions, told } = await follow([
      (response) => response.end(`: beat\n\n${notice(11)}${notice(12).slice(0, 30)}`),
      (response) => response.writeHead(502).end('Bad gateway'),
      (response, service) => {
        service.lastEventId = 90;
        response.write(`${notice(12)}data: {"type":"reset"}\n\n`);
      },
      (response, service) => {
        service.job = { state: 'done', finishedAt: 'now' };
        response.write(`data: ${JSON.stringify({ id: 91, type: 'job', data: service.job })}\n\n`);
      },
    ]);

    expect(positions).toEqual(['10', '11', '11', '90']);
    expect(told).toEqual(['é11', 'é12']);
    expect(result.job.state).toBe('done');
  });

  it('gives up on a service that stays away for ten minutes', async () => {
    const { result, client } = await follow([(response) => response.destroy()]);

    expect(result.code).toBe('service-unreachable');
    expect(Math.floor(client.clock.now() / 60_000)).toBe(10);
  });

  it('stops at once when its token is revoked', async () => {
    const { result, positions } = await follow([(response) => response.writeHead(401).end()]);

    expect([result.code, positions.length]).toEqual(['unauthorized', 1]);
  });
});

describe('the client', () => {
  it.each([
    [200, '<html>', 'not-a-service', 'refused'],
    [302, '', 'not-a-service', 'refused'],
    [404, '{"error":{"code":"not-found","message":"No.","hint":"Look."}}', 'not-found', 'input'],
    [413, '{"error":"too large"}', 'service-refused', 'input'],
    [429, '{"error":{"code":"too-fast","message":"No.","hint":"Wait."}}', 'too-fast', 'refused'],
  ])('explains status %i with %s', async (status, body, code, kind) => {
    const client = await clientOf((_, response) =>
      response.writeHead(status, { location: '/other' }).end(body),
    );

    await expect(client.get('/v1/jobs')).rejects.toMatchObject({ code, kind });
  });

  it('waits as long as a rate limit asks', async () => {
    const statuses = [429, 200];
    const client = await clientOf((_, response) =>
      response.writeHead(statuses.shift(), { 'retry-after': '7' }).end('{}'),
    );

    expect([await client.get('/v1/jobs'), client.clock.now()]).toEqual([{}, 7000]);
  });
});

describe('the schedule flags', () => {
  it('read a window with or without its days and zone', () => {
    expect(parseWindow('Sat,SUN 22:00-5:30 Europe/Oslo')).toEqual({
      days: ['sat', 'sun'],
      from: '22:00',
      to: '05:30',
      timeZone: 'Europe/Oslo',
    });
    expect(windowSchema.parse(parseWindow('1:00-2:00'))).toMatchObject({ from: '01:00', to: '02:00' });
    for (const text of ['', 'night', 'weekend 22:00-05:00', '22:00'])
      expect(() => parseWindow(text)).toThrow('22:00-05:00');
  });

  it('read any instant, and no day that does not exist', () => {
    const instants = fc.date({ min: new Date(0), max: new Date('9999-01-01'), noInvalidDate: true });
    fc.assert(fc.property(instants, (date) => parseStartTime(date.toISOString()) === date.toISOString()));
    expect(parseStartTime('2031-03-14 22:00+01:00')).toBe('2031-03-14T21:00:00.000Z');
    expect(parseStartTime('2031-03-14T22:00')).toBe(new Date(2031, 2, 14, 22).toISOString());
    for (const text of ['2031-02-30T22:00', '2031-03-14', '2031-03-14T25:00', 'tonight 1'])
      expect(() => parseStartTime(text)).toThrow('2031');
  });

  it('are refused without a service, so that nothing meant for later starts now', () => {
    expect(handsOver({})).toBe(false);
    for (const flags of [{ startAt: 'x' }, { window: {} }, { approveAfterCanary: true }])
      expect(() => handsOver(flags)).toThrow(expect.objectContaining({ code: 'usage' }));
  });
});
