import { randomUUID } from 'node:crypto';
import { expect, it, onTestFinished } from 'vitest';
import { allPages } from '../../src/fleet/store/paging.js';
import { generateArchive } from '../../src/sim/generated-firmware.js';
import { memoryConnector } from '../../src/sim/links/memory.js';
import { SimulatedNetwork } from '../../src/sim/mesh/network.js';
import { PacedClock } from '../../src/sim/paced-clock.js';
import { SmpClient } from '../../src/smp/client.js';
import { startGateway, startRelay } from '../support/gateway.js';
import { fleet as nodesOf } from '../support/mesh.js';
import { startTestService } from '../support/service.js';

const eventually = (read) => expect.poll(read, { timeout: 60_000, interval: 50 });

async function startSite({ speed = 100, ...serviceOptions } = {}) {
  const service = await startTestService(serviceOptions);
  const { inventory, packages, jobs } = service.fleet;
  const clock = new PacedClock(speed);
  onTestFinished(() => clock.stop());
  const network = new SimulatedNetwork({ clock, nodes: nodesOf(2) });
  const starts = [];
  network.distributor.onCommand = (line) => line.includes('receivers-add') && starts.push(line);
  const distributor = await inventory.add({
    kind: 'distributor',
    name: 'East',
    connection: 'serial:/dev/east',
    site: 'east',
  });
  const stored = await packages.add(generateArchive({ version: '2.0.0', size: 10_000 }), 'two.zip');
  const { token } = await service.newToken('east', 'gateway');
  const relay = await startRelay(service.url);
  const connect = () => new SmpClient(memoryConnector(network.distributor.device, { clock }), { clock });
  const { job } = await jobs.create(
    { kind: 'rollout', distributor: distributor.id, package: stored.id, nodes: ['0x0010-0x0011'] },
    { actor: 'tester' },
  );
  return {
    ...{ service, network, relay, starts, token, stored, job },
    gateway: (options) => startGateway({ url: relay.url, token, connect, ...options }),
    state: async () => (await jobs.get(job.id)).state,
    transferring: () => eventually(() => network.distributor.phase).toBe('transfer-active'),
  };
}

async function causesOfFirstNode({ service, job }) {
  const causes = [];
  for await (const { data } of allPages((page) =>
    service.fleet.events.list({ job: job.id, node: '0x0010', types: ['node'] }, page),
  ))
    causes.push(data.cause);
  return causes.filter((cause, index) => cause !== causes[index - 1]);
}

it('goes on when it is cut off, and afterwards delivers its events in order and once, also across its own restart', async () => {
  const site = await startSite();
  const first = await site.gateway();
  await site.transferring();

  site.relay.cut = true;
  await eventually(
    () => site.network.nodes.every(({ installedImage }) => installedImage) && site.network.distributor.phase,
  ).toBe('idle');
  await first.stop();
  expect(await site.state()).toBe('running');
  let lost = 0;
  site.relay.losesAnswerTo = (request) => request.includes('/messages') && lost++ < 1;
  site.relay.cut = false;
  await site.gateway({ folder: first.folder });

  await eventually(site.state).toBe('done');
  await eventually(() => lost).toBeGreaterThan(1);
  expect(await causesOfFirstNode(site)).toEqual(['waiting', 'receiving', 'applying', 'runs-new-firmware']);
  expect(site.starts).toHaveLength(1);
  expect((await site.service.get('/v1/sites')).json.items).toMatchObject([
    { name: 'east', online: true, devices: 1 },
  ]);
});

it('gets a job again whose claim was answered in vain, and carries out a cancel', async () => {
  const site = await startSite({ speed: 10 });
  let lost = 0;
  site.relay.losesAnswerTo = (request) => request.includes('/claim') && lost++ < 1;
  await site.gateway();
  await site.transferring();

  await site.service.post(`/v1/jobs/${site.job.id}/cancel`);

  await eventually(site.state).toBe('canceled');
  expect(site.network.distributor.phase).toBe('idle');
});

it("keeps a site's work from other sites, and from a second gateway until the first is released", async () => {
  let skippedMs = 0;
  const clock = { now: () => Date.now() + skippedMs, setTimeout, clearTimeout };
  const { service, token, job, stored, state } = await startSite({ clock });
  const west = (await service.newToken('west', 'gateway')).token;
  const [first, second, stranger] = [randomUUID(), randomUUID(), randomUUID()];
  const claim = (gateway, as = token) =>
    service.post('/v1/gateway/claim', { gateway, connection: 'serial:/dev/east' }, { token: as });
  const download = async (as) =>
    (await service.get(`/v1/gateway/packages/${stored.sha256}`, { token: as })).status;
  const release = async () => (await service.call('DELETE', '/v1/sites/east/gateway')).status;

  expect((await claim(stranger, west)).json.order).toBeNull();
  expect((await claim(first)).json.order.job).toBe(job.id);
  expect([await download(token), await download(west)]).toEqual([200, 404]);
  const forged = {
    gateway: stranger,
    sentAt: 0,
    messages: [{ number: 1, job: job.id, at: 0, events: [{ type: 'end', how: 'canceled' }] }],
  };
  await service.post('/v1/gateway/messages', forged, { token: west });
  expect([await state(), await release()]).toEqual(['running', 409]);

  skippedMs = 3_600_000;
  expect((await claim(second)).json.error.code).toBe('site-taken');
  expect(await release()).toBe(204);
  expect((await claim(second)).json.order).toMatchObject({ job: job.id, resumed: true });
  expect((await claim(first)).json.error.code).toBe('site-taken');

  skippedMs += 73 * 3_600_000;
  await service.fleet.sites.endLostJobs();
  expect(await service.fleet.jobs.get(job.id)).toMatchObject({
    state: 'failed',
    error: { code: 'gateway-lost' },
  });
});
