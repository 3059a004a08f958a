import { createHmac } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { startOutlets } from '../../src/fleet/outlets/outlets.js';
import { webhookLimits } from '../../src/fleet/outlets/webhook.js';
import { TestFleet } from '../support/fleet.js';
import { fleet } from '../support/mesh.js';
import {
  announce,
  endpoint,
  eventually,
  outletsFor,
  recordingLogger,
  secret,
  ticking,
} from './outlet-rig.js';

async function open() {
  const logger = recordingLogger();
  const rig = await TestFleet.open(fleet(1), { options: { logger } });
  const logged = (message) => logger.lines.filter((line) => line.message.startsWith(message));
  return { rig, logger, logged, failures: () => logged('delivery failed') };
}

describe('a webhook', () => {
  it('gets the wanted events from its start on, in order, signed over id, time and body', async () => {
    const { rig } = await open();
    const { hook, posts, messages } = await endpoint();
    await announce(rig.fleet, 'before');
    await outletsFor(rig.fleet, { webhooks: [hook] });
    rig.clock.advance(5000);

    await rig.fleet.inventory.update(rig.distributor.id, { name: 'Unwanted' });
    await announce(rig.fleet, 'één', 'two', 'three');

    await eventually(() => expect(messages()).toEqual(['één', 'two', 'three']));
    for (const { headers, body } of posts) {
      const digest = createHmac('sha256', 'a key of thirty-two bytes, fixed')
        .update(`${headers['webhook-id']}.5.${body}`)
        .digest('base64');
      expect(headers).toMatchObject({ 'webhook-timestamp': '5', 'webhook-signature': `v1,${digest}` });
    }
    expect(new Set(posts.map(({ headers }) => headers['webhook-id'])).size).toBe(3);
  });

  it('is tried again under the same id after an error, a redirect and a silence', async () => {
    const { rig, failures } = await open();
    const answers = [500, 307, undefined, 200, 200];
    const { hook, posts, messages } = await endpoint(() => answers.shift());
    await outletsFor(rig.fleet, { webhooks: [hook] });

    await announce(rig.fleet, 'first', 'second');
    for (const [index, pauseMs] of [1000, 2000].entries()) {
      await eventually(() => expect(failures()).toHaveLength(index + 1));
      rig.clock.advance(pauseMs);
    }
    await eventually(() => expect(posts).toHaveLength(3));
    rig.clock.advance(webhookLimits.answerMs);
    await eventually(() => expect(failures()).toHaveLength(3));
    rig.clock.advance(4000);

    await eventually(() => expect(messages()).toEqual(['first', 'first', 'first', 'first', 'second']));
    expect(new Set(posts.slice(0, 4).map(({ headers }) => headers['webhook-id'])).size).toBe(1);
    expect(posts.map(({ path }) => path)).not.toContain('/elsewhere');
  });

  it('gives an event up in the end, logs that without secrets, and goes on', async () => {
    const { rig, logger, logged, failures } = await open();
    const { hook, messages } = await endpoint(({ event }) => (event.data.message === 'poison' ? 400 : 200));
    await outletsFor(rig.fleet, { webhooks: [hook] });

    await announce(rig.fleet, 'poison', 'next');
    for (let count = 1; count < webhookLimits.tries; count++) {
      await eventually(() => expect(failures()).toHaveLength(count));
      rig.clock.advance(webhookLimits.longestPauseMs);
    }

    await eventually(() =>
      expect(messages()).toEqual([...Array(webhookLimits.tries).fill('poison'), 'next']),
    );
    expect(logged('gave up')).toMatchObject([{ level: 'warn', problem: 'status 400' }]);
    expect(JSON.stringify(logger.lines)).not.toContain('private-path');
    expect(JSON.stringify(logger.lines)).not.toContain(secret.slice(6));
  });

  it('spends one try on an event that is a day old', async () => {
    const { rig, logged } = await open();
    const { hook, messages } = await endpoint(() => 500);
    await (await outletsFor(rig.fleet, { webhooks: [hook] })).close();
    await announce(rig.fleet, 'old', 'as old');
    rig.clock.advance(webhookLimits.staleMs + 1);

    await outletsFor(rig.fleet, { webhooks: [hook] });

    await eventually(() => expect(logged('gave up')).toHaveLength(2));
    expect(messages()).toEqual(['old', 'as old']);
  });

  it('goes on after a restart with the first event that was not acknowledged', async () => {
    const { rig } = await open();
    const answers = [200, undefined, 200, 200];
    const { hook, messages } = await endpoint(() => answers.shift());
    const outlets = await outletsFor(rig.fleet, { webhooks: [hook] });
    await announce(rig.fleet, 'taken', 'in flight');
    await eventually(() => expect(messages()).toHaveLength(2));

    await outlets.close();
    await announce(rig.fleet, 'meanwhile');
    await rig.restart();
    await outletsFor(rig.fleet, { webhooks: [hook] });

    await eventually(() => expect(messages()).toEqual(['taken', 'in flight', 'in flight', 'meanwhile']));
  });

  it('holds up neither a job nor another webhook when it is dead', async () => {
    const { rig } = await open();
    const [dead, alive] = [await endpoint(() => undefined), await endpoint()];
    await outletsFor(rig.fleet, { webhooks: [dead, alive].map(({ hook }) => ({ ...hook, types: ['job'] })) });

    const job = await rig.probe();
    await eventually(() => expect([dead.posts.length, alive.posts.length]).toEqual([1, 2]));

    expect((await rig.rested(job)).state).toBe('done');
    await eventually(() => expect(alive.posts.at(-1).event.data.state).toBe('done'));
    expect(new Set(dead.posts.map(({ event }) => event.id)).size).toBe(1);
  });

  describe('on a shared store', () => {
    /** Stands for one server. Once `cut`, it reaches the store no more. */
    function serverOn({ fleet: { store, events, clock, logger } }) {
      const server = { cut: false, changes: 0, store: { ...store, shared: true }, clock, logger };
      const change = async (work) => {
        if (server.cut) throw new Error('no database');
        return events.change(work).finally(() => server.changes++);
      };
      const follow = (...args) => events.follow(...args);
      server.events = Object.defineProperty({ change, follow }, 'head', { get: () => events.head });
      return server;
    }

    it.each(['closes', 'loses the store'])(
      'is served by one server, and by the other when that %s',
      async (how) => {
        const { rig } = await open();
        const { hook, messages } = await endpoint();
        const [first, second] = [serverOn(rig), serverOn(rig)];
        const outlets = await outletsFor(first, { webhooks: [hook] });
        await outletsFor(second, { webhooks: [hook] });
        await announce(rig.fleet, 'one', 'two');
        await eventually(() => expect(messages()).toHaveLength(2));
        // Several leases long.
        await ticking(rig.clock, 500, () => expect(second.changes).toBeGreaterThan(12));
        expect(messages()).toEqual(['one', 'two']);

        if (how === 'closes') await outlets.close();
        else first.cut = true;
        await ticking(rig.clock, 500, () => expect(second.changes).toBeGreaterThan(15));
        await announce(rig.fleet, 'three');

        await ticking(rig.clock, 500, () => expect(messages()).toEqual(['one', 'two', 'three']));
      },
    );
  });
});

describe('startOutlets', () => {
  const url = 'http://127.0.0.1:1/hook';

  it.each([
    [{ webhooks: [{ url: 'example/hunter2', secret }] }, 'bad-outlet'],
    [{ webhooks: [{ url: 'http://me:hunter2@127.0.0.1:1/', secret }] }, 'bad-outlet'],
    [
      {
        webhooks: [
          { url, secret },
          { url, secret },
        ],
      },
      'bad-outlet',
    ],
    [{ webhooks: [{ url, secret: 'hunter2' }] }, 'bad-webhook-secret'],
    [{ mqtt: { url } }, 'bad-outlet'],
    [{ mqtt: { url: 'mqtt://me:hunter2@127.0.0.1:1' } }, 'bad-outlet'],
    [{ mqtt: { url: 'mqtt://127.0.0.1:1', password: 'hunter2' } }, 'bad-outlet'],
    [{ mqtt: { url: 'mqtt://127.0.0.1:1', prefix: 'site/#' } }, 'bad-outlet'],
  ])('refuses %j, and repeats no secret', async (options, code) => {
    const { rig } = await open();

    const error = await startOutlets(rig.fleet, options).catch((thrown) => thrown);

    expect(error).toMatchObject({ kind: 'input', code });
    expect(error.message + error.hint).not.toContain('hunter2');
  });
});
