import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { silentLogger } from '../../src/logger.js';
import { generateArchive } from '../../src/sim/generated-firmware.js';
import { waitUntil } from '../fleet/stores.js';
import { scratchFolder, startCli } from '../support/cli.js';
import { startGateway } from '../support/gateway.js';
import { newDatabase, runSql } from '../support/postgres.js';
import { clientFor, followEvents } from '../support/service.js';
import { startProxy } from './proxy.js';
import { WatchedMesh } from './watched-mesh.js';

const token = 'administrator-of-the-test';

async function startServer(database, packages, clockErrorMs) {
  const wrongClock = `const { now } = Date; Date.now = () => now() + ${clockErrorMs};`;
  const server = startCli(['serve', '--port', '0', '--data', scratchFolder(), '--packages', packages], {
    env: { MESHDFU_DATABASE: database, MESHDFU_TOKEN: token },
    nodeArgs: ['--import', `data:text/javascript,${encodeURIComponent(wrongClock)}`],
  });
  const [, url, port] = await server.printed(/ at (http:\S+:(\d+)\/)/);
  return { ...server, ...clientFor({ url, token }), port: Number(port) };
}

const withoutRepeats = (items) => items.filter((item, index) => item !== items[index - 1]);

it('ends every job, with one driver for each distributor and no event lost, when a server is killed and a gateway cut off', async () => {
  const [database, packages] = [await newDatabase(), scratchFolder()];
  const first = await startServer(database, packages, -3_600_000);
  const ports = [first.port];
  const heard = followEvents({ url: (await startProxy(ports)).url, token });
  const stored = (await first.upload(generateArchive({ version: '2.0.0', size: 10_000 }))).json;
  const post = async (path, body) => {
    const { status, json } = await first.post(path, body);
    expect(status, JSON.stringify(json)).toBeLessThan(300);
    return json;
  };
  /** By job and node, what the gateways said of it. */
  const said = [];
  const note = (fields) => void said.push(fields);
  const logger = { ...silentLogger, debug: note, info: note };
  const places = [];
  // The last distributor is at no site, so the servers drive it themselves.
  for (const site of ['north', 'east', 'south', undefined]) {
    const [mesh, proxy] = [await WatchedMesh.start(), await startProxy(ports)];
    const { connection } = mesh;
    const { id } = await post('/v1/devices', { kind: 'distributor', name: connection, connection, site });
    const both = { distributor: id, package: stored.id, nodes: ['0x0010-0x0011'] };
    const rollout = await post('/v1/jobs', { kind: 'rollout', ...both });
    await post('/v1/jobs', { kind: 'probe', ...both });
    places.push({ mesh, proxy, rollout });
    if (!site) continue;
    const issued = await post('/v1/tokens', { name: site, access: 'gateway' });
    await startGateway({ url: proxy.url, token: issued.token, connect: () => mesh.clientFor(site), logger });
  }
  const [north, east, south, own] = places;
  await waitUntil(() => places.every(({ mesh }) => mesh.crawling));
  const second = await startServer(database, packages, 3_600_000);
  ports.push(second.port);
  const states = async () => (await second.get('/v1/jobs')).json.items.map(({ state }) => state);
  // By its own clock, the first server's lease ended long ago. Give it the time to act on that.
  await sleep(2000);
  expect(own.mesh.turns).toHaveLength(1);

  south.proxy.cut();
  for (const { mesh } of [north, east, south]) mesh.hurry();
  await waitUntil(() =>
    heard.some(({ job, data }) => job === north.rollout.id && data.transfer?.percent > 0),
  );
  first.child.kill('SIGKILL');
  await waitUntil(() => south.mesh.updated && own.mesh.turns.length > 1);
  expect((await second.get(`/v1/jobs/${south.rollout.id}`)).json).toMatchObject({
    state: 'running',
    counts: { pending: 2 },
  });
  own.mesh.hurry();
  south.proxy.restore();
  await waitUntil(async () => (await states()).every((state) => state !== 'running' && state !== 'queued'));

  expect(await states()).toEqual(Array(8).fill('done'));
  for (const { mesh } of places) expect(mesh).toMatchObject({ rivals: [], updated: true, starts: 1 });
  // The rollout's client and the probe's, and at the servers' own distributor the one that took over.
  expect(places.map(({ mesh }) => mesh.turns.length)).toEqual([2, 2, 2, 3]);

  const [{ last }] = await runSql(database, 'select max(id)::integer as last from events');
  await waitUntil(() => heard.at(-1).id >= last);
  expect(heard.map(({ id }) => id)).toEqual(Array.from({ length: last }, (_, index) => index + 1));
  for (const { rollout } of places) {
    for (const node of ['0x0010', '0x0011']) {
      const about = (event) => event.job === rollout.id && event.node === node;
      const causes = heard
        .filter((event) => event.type === 'node' && about(event))
        .map(({ data }) => data.cause);
      expect(causes).toEqual(expect.arrayContaining(['receiving', 'runs-new-firmware']));
      if (rollout === own.rollout) continue;
      expect(withoutRepeats(causes)).toEqual(withoutRepeats(said.filter(about).map(({ cause }) => cause)));
    }
  }
  second.child.kill('SIGTERM');
  const { status, stdout, stderr } = await second.finished;
  expect([status, (stdout + stderr).includes(new URL(database).password)]).toEqual([0, false]);
}, 240_000);
