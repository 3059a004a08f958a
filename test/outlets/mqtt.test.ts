import { once } from 'node:events';
import { createServer } from 'node:net';
import { Aedes } from 'aedes';
import { connectAsync } from 'mqtt';
import { describe, expect, it, onTestFinished } from 'vitest';
import { TestFleet } from '../support/fleet.js';
import { fleet, networkOf } from '../support/mesh.js';
import { eventually, outletsFor, recordingLogger, ticking } from './outlet-rig.js';

/** A real broker on one port. `replace` puts one with an empty memory behind it. */
async function startBroker(settings = {}) {
  const sockets = new Set();
  const broker = { aedes: await Aedes.createBroker(settings) };
  const server = createServer((socket) => {
    sockets.add(socket);
    broker.aedes.handle(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  broker.url = `mqtt://127.0.0.1:${server.address().port}`;
  broker.dropConnections = () => {
    for (const socket of sockets) socket.destroy();
  };
  broker.replace = async () => {
    broker.aedes.close();
    broker.aedes = await Aedes.createBroker(settings);
  };
  broker.retained = async () => {
    const packets = await broker.aedes.persistence.createRetainedStream('#').toArray();
    return Object.fromEntries(packets.map(({ topic, payload }) => [topic, String(payload)]));
  };
  broker.holds = (check) => eventually(async () => check(await broker.retained()));
  onTestFinished(() => {
    broker.aedes.close();
    server.close();
  });
  return broker;
}

const topics = (...ids) => [...ids.map((id) => `meshdfu/devices/${id}`), 'meshdfu/status'];
const exactly =
  (...ids) =>
  (retained) =>
    expect(Object.keys(retained).sort()).toEqual(topics(...ids));

async function open(nodes = fleet(2), settings = {}) {
  const broker = await startBroker(settings);
  const logger = recordingLogger();
  const rig = await TestFleet.open(nodes, { options: { logger } });
  const losses = () => logger.lines.filter(({ outlet, problem }) => outlet === 'mqtt' && problem);
  return {
    broker,
    rig,
    logger,
    losses,
    start: (mqtt) => outletsFor(rig.fleet, { mqtt: { url: broker.url, ...mqtt } }),
  };
}

describe('the MQTT outlet', () => {
  it("tells a late subscriber each device's version and latest verdict, which a queued job leaves alone", async () => {
    const { broker, rig, start } = await open(fleet(2, { 1: { outOfRange: true } }));
    await rig.rested(await rig.probe());
    const job = await rig.rested(await rig.probe());
    await rig.rollout({ startAt: '2100-01-01T00:00:00Z' });
    await start();
    await broker.holds(exactly(1, 2, 3));

    const subscriber = await connectAsync(broker.url);
    onTestFinished(() => subscriber.endAsync(true));
    const seen = [];
    subscriber.on('message', (_topic, message) => seen.push(JSON.parse(message)));
    await subscriber.subscribeAsync('meshdfu/devices/+');

    await eventually(() => expect(seen).toHaveLength(3));
    expect(seen.sort((a, b) => a.id - b.id)).toMatchObject([
      { kind: 'distributor', name: 'Gateway', verdict: null },
      { address: '0x0010', version: '1.0.0+0', verdict: 'ready', job: job.id },
      { address: '0x0011', version: null, verdict: 'unreachable', job: job.id },
    ]);
  });

  it('follows verdicts, imports and removals', async () => {
    const { broker, rig, start } = await open();
    await start();
    await broker.holds(exactly(1, 2, 3));
    const stateOf = (retained, id) => JSON.parse(retained[`meshdfu/devices/${id}`]);

    await rig.rested(await rig.probe());
    await broker.holds((retained) =>
      expect(stateOf(retained, 2)).toMatchObject({ version: '1.0.0+0', verdict: 'ready' }),
    );

    const network = networkOf(fleet(3));
    network.nodes[0].name = 'Hall';
    await rig.fleet.inventory.setNetwork(1, network);
    const added = (await rig.fleet.inventory.list()).items.at(-1).id;
    await broker.holds((retained) =>
      expect([stateOf(retained, 2).name, stateOf(retained, added).address]).toEqual(['Hall', '0x0012']),
    );

    await rig.fleet.inventory.remove(3);
    await broker.holds(exactly(1, 2, added));
    await rig.fleet.inventory.remove(1);
    await broker.holds(exactly());
  });

  it('publishes everything again to a broker that has lost it', async () => {
    const { broker, rig, start, losses } = await open();
    await start();
    await broker.holds(exactly(1, 2, 3));

    await broker.replace();
    await eventually(() => expect(losses()).toHaveLength(1));
    expect(await broker.retained()).toEqual({});
    rig.clock.advance(1000);

    await broker.holds(exactly(1, 2, 3));
  });

  it('says that it is offline on closing, and clears on its return what was removed meanwhile', async () => {
    const { broker, rig, start } = await open();
    const outlets = await start();
    await broker.holds(exactly(1, 2, 3));

    await outlets.close();
    await broker.holds((retained) => expect(retained['meshdfu/status']).toBe('offline'));
    await rig.fleet.inventory.remove(3);
    await start();

    await broker.holds(exactly(1, 2));
    await broker.holds((retained) => expect(retained['meshdfu/status']).toBe('online'));
  });

  it('leaves a last will, under its prefix', async () => {
    const { broker, start } = await open();
    await start({ prefix: 'site/east' });
    await broker.holds((retained) => expect(retained['site/east/status']).toBe('online'));

    broker.dropConnections();

    await broker.holds((retained) => expect(retained['site/east/status']).toBe('offline'));
  });

  it('logs in, keeps trying while it is refused, and never logs the password', async () => {
    const logins = [];
    const authenticate = (_client, user, password, done) =>
      done(null, logins.push(`${user} ${password}`) > 2);
    const { broker, rig, start, logger, losses } = await open(fleet(1), { authenticate });

    await start({ url: broker.url.replace('//', '//dfu%40site@'), password: 'hunter2' });
    await ticking(rig.clock, 100, () => expect(logins.length).toBeGreaterThanOrEqual(3));

    await broker.holds(exactly(1, 2));
    expect(logins[0]).toBe('dfu@site hunter2');
    expect(losses()[0].level).toBe('warn');
    expect(JSON.stringify(logger.lines)).not.toContain('hunter2');
  });
});
