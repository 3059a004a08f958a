import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { toHex } from '../../src/bytes.js';
import { formatVersion } from '../../src/firmware/version.js';
import { generateArchive, generateImage } from '../../src/sim/generated-firmware.js';
import { firmwareOf, fleet, TestMesh } from '../support/mesh.js';
import { artifactOf, hour, Site, transportTo } from './site.js';

const zipOf = (version) => generateArchive({ version, size: 600 });

const hall = (more = {}) => ({
  update_interval: '10m',
  retries: 3,
  meshes: [
    { id: 'hall', dev_type: 'lamp', key: 'test.key', transport: transportTo(0), nodes: '0x10-0x12', ...more },
  ],
});

async function meshSite(special = {}, bytes = zipOf('2.0.0')) {
  const mesh = new TestMesh(fleet(3, special));
  const site = await Site.open(mesh.clock, [mesh]);
  site.server.assign('lamp', '2.0.0', bytes);
  const versions = () => mesh.network.nodes.map(({ version }) => formatVersion(version).slice(0, 1));
  return { mesh, site, server: site.server, versions };
}

test('a node that is off costs no transfer, is named, and is caught up when it returns', async () => {
  const { mesh, site, server, versions } = await meshSite({ 1: { outOfRange: true } });
  site.start(hall());
  await site.reports('hall', '2.0.0');
  await site.polls(8);
  expect(versions()).toEqual(['2', '1', '2']);
  expect(server.reports.at(-1)['meshdfu.silent']).toContain('0x0011');
  expect([mesh.starts.length, server.downloads.length]).toEqual([1, 1]);

  mesh.node(1).faults.outOfRange = false;
  await site.reports('hall', 'mixed:1.0.0,2.0.0');
  await site.reports('hall', '2.0.0');
  expect(versions()).toEqual(['2', '2', '2']);
  expect(server.reports.at(-1)['meshdfu.silent']).toBe('none');
});

test('a node that fails every time gets five pushes, and does not end the entry', async () => {
  const { site, server, versions } = await meshSite({ 2: { failsVerification: true } });
  site.start({ ...hall({ probe_interval: '100h' }), update_interval: '6h' });
  await site.until(() => site.clock.now() > 120 * hour);
  expect(server.downloads).toHaveLength(5);
  expect(versions()).toEqual(['2', '2', '1']);
  expect(server.versionOf('hall')).toBe('mixed:1.0.0,2.0.0');
});

test('an image that kills its canary gets no second one, even after a restart', async () => {
  const hangs = { hangsAfterInstall: true };
  const { mesh, site } = await meshSite({ 0: hangs, 1: hangs, 2: hangs });
  const settings = { ...hall({ push: { canaries: 1 } }), update_interval: '30h' };
  site.start(settings);
  await site.polls(2);
  await site.stop();
  site.start(settings);
  await site.polls(3);
  expect(site.codes).toEqual(['push-halted']);
  expect(mesh.starts).toHaveLength(1);
});

test('each node takes the steps that its own version requires', async () => {
  const { site, server, mesh } = await meshSite({ 2: { version: '2.0.0' } });
  server.packages[0].requires = '1.0.0';
  server.assign('lamp', '3.0.0', zipOf('3.0.0'), { requires: '2.0.0' });
  const installs = [0, 0, 0];
  for (const index of installs.keys()) mesh.node(index).onInstall = () => installs[index]++;
  site.start(hall());
  await site.reports('hall', '3.0.0');
  expect(installs).toEqual([2, 2, 1]);
});

test.each([
  ['the upload', ({ stage }) => stage === 'uploading'],
  ['the transfer', ({ phase }) => phase === 'transfer-active'],
  ['verification', ({ stage }) => stage === 'verifying'],
])('a kill during %s is finished by the next start, with no second transfer', async (_, matches) => {
  const { mesh, site, versions } = await meshSite();
  await site.runUntilKilled(hall(), matches);
  site.start(hall());
  await site.reports('hall', '2.0.0');
  expect(versions()).toEqual(['2', '2', '2']);
  expect(mesh.starts).toHaveLength(1);
});

test('a distribution that was suspended meanwhile is taken up again', async () => {
  const { mesh, site, versions } = await meshSite();
  await site.runUntilKilled(hall(), ({ phase }) => phase === 'transfer-active');
  await mesh.shell('mesh models dfd suspend');
  site.start(hall());
  await site.reports('hall', '2.0.0');
  expect(versions()).toEqual(['2', '2', '2']);
});

test("someone else's distribution is waited for", async () => {
  const { mesh, site, server, versions } = await meshSite();
  const firmware = firmwareOf({ version: '1.5.0', size: 3000 });
  await mesh.pushUntil(({ progress }) => progress?.phase === 'transfer-active', { firmware });
  site.start({ ...hall(), retries: 1 });
  await site.reports('hall', '2.0.0');
  expect(site.codes).toContain('distributor-busy');
  expect([server.checks[0], versions()]).toEqual(['1.5.0', ['2', '2', '2']]);
});

test("an artifact goes with the metadata of an earlier release, to a network file's nodes", async () => {
  const artifact = artifactOf(generateImage({ version: '2.0.0', size: 600 }));
  const { site, versions } = await meshSite({}, artifact);
  const network = join(site.folder, 'nodes.csv');
  writeFileSync(network, 'address,name\n0x0010,a\n0x0012,c\n');
  const { metadata, fwid } = firmwareOf({ version: '1.0.0', size: 700 }).mesh;
  site.start(hall({ nodes: null, network, metadata: toHex(metadata), fwid: toHex(fwid) }));
  await site.reports('hall', '2.0.0');
  expect(versions()).toEqual(['2', '1', '2']);
});

test('an artifact without metadata in the entry is not sent', async () => {
  const { mesh, site } = await meshSite({}, artifactOf(generateImage({ version: '2.0.0', size: 600 })));
  site.start({ ...hall(), retries: 1 });
  await site.until(() => site.result);
  expect([site.codes[0], mesh.starts]).toEqual(['no-mesh-metadata', []]);
});
