import { join } from 'node:path';
import { expect, it } from 'vitest';
import { FolderBlobs } from '../../src/fleet/store/blobs.js';
import { generateArchive } from '../../src/sim/generated-firmware.js';
import { connect } from '../../src/smp/connection.js';
import { openFleet, storeAt, waitUntil } from '../fleet/stores.js';
import { scratchFolder } from '../support/cli.js';
import { actor } from '../support/fleet.js';
import { networkOf } from '../support/mesh.js';
import { newDatabase } from '../support/postgres.js';
import { startProxy } from './proxy.js';
import { WatchedMesh } from './watched-mesh.js';

it('loses the lock and leaves its job before another takes over, and catches up when it is back', async () => {
  const [url, mesh] = [new URL(await newDatabase()), await WatchedMesh.start()];
  const blobs = new FolderBlobs(join(scratchFolder(), 'packages'));
  const proxy = await startProxy([Number(url.port)]);
  const steps = [];
  const connectAs = (server) => (connection) => {
    const client = connect(connection);
    const close = client.close.bind(client);
    steps.push(`${server} takes`);
    return Object.assign(client, { close: () => close().then(() => steps.push(`${server} leaves`)) });
  };
  const throughProxy = Object.assign(new URL(url), { port: proxy.port }).href;
  const first = await openFleet({ ...storeAt(throughProxy), blobs, connect: connectAs('first') });
  const { id } = await first.inventory.add({
    kind: 'distributor',
    name: 'Hall',
    connection: mesh.connection,
  });
  await first.inventory.setNetwork(id, networkOf(mesh.nodes));
  const stored = await first.packages.add(generateArchive({ version: '2.0.0', size: 10_000 }), 'two.zip');
  const { job } = await first.jobs.create({ kind: 'rollout', distributor: id, package: stored.id }, actor);
  await waitUntil(() => mesh.crawling);
  const second = await openFleet({ ...storeAt(url.href), blobs, connect: connectAs('second') });

  const holdingTheLock = first.events.change(async () => proxy.silence()).catch(({ code }) => code);
  await waitUntil(() => mesh.turns.length > 1);
  mesh.hurry();
  await waitUntil(async () => (await second.jobs.get(job.id)).state === 'done');
  proxy.restore();

  expect(await holdingTheLock).toBe('database-unreachable');
  await waitUntil(() => first.events.head === second.events.head);
  expect(steps).toEqual(['first takes', 'first leaves', 'second takes', 'second leaves']);
  expect(mesh).toMatchObject({ rivals: [], updated: true, starts: 2 });
});
