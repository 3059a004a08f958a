import { describe, expect, test } from 'vitest';
import { wallClock } from '../../src/clock.js';
import { groupWith, pollingDevice, TYPE, VER } from '../rdfm/rig.js';
import { lacksBrowser } from '../support/browser.js';
import { fleet } from '../support/mesh.js';
import { startTestService } from '../support/service.js';
import { addNetwork, archiveOf, markup, simulatedMesh, useBrowser } from './rig.js';

const phone = { viewport: { width: 320, height: 640 } };
const lamps = (count) => fleet(count).map((node, index) => ({ ...node, name: `Lamp ${index}` }));

/** Its site has no gateway, so jobs stay in the queue. */
async function serviceWithGroup(nodeCount) {
  const service = await startTestService();
  await addNetwork(service, lamps(nodeCount), 'yard');
  const { id } = await service.fleet.packages.add(archiveOf('2.0.0'), 'two.zip');
  await groupWith(service, { add: [2, 3], packages: [id] });
  return service;
}

describe.skipIf(lacksBrowser())('groups in the panel', () => {
  const open = useBrowser();

  test('a policy says what it will start, and then rolls the firmware out', async () => {
    const nodes = lamps(4).with(1, { ...lamps(4)[1], name: markup });
    const { network, connect } = simulatedMesh(nodes);
    const service = await startTestService({ connect });
    const { packages, policies, groups, jobs } = service.fleet;
    await addNetwork(service, nodes);
    for (const version of ['2.0.0', '3.0.0']) await packages.add(archiveOf(version), `${version}.zip`);
    network.node(0x12).powerOff();
    const { page, button, sees, row, complaints } = await open(service, 'Groups');

    await sees('No groups yet');
    await button('New group').press('Enter');
    await page.getByRole('textbox', { name: 'Name', exact: true }).fill(markup);
    await page.keyboard.press('Enter');
    await page.getByRole('heading', { name: markup }).waitFor();
    await button('Choose members').click();
    await button('Pick these 4').click();
    await page.getByLabel('Lamp 3').press('Space');
    await sees('3 to add, 0 to take out.');
    await button('Save').click();
    await sees('3 exempt');
    await button('Assign packages').click();
    await button('Pick these 2').click();
    await button('Save').click();
    await sees('2.0.0.zip (2.0.0+0)');

    await button('Set the policy').click();
    await page.getByLabel('One exact version').check();
    await sees('Saving starts a rollout of 3.0.0+0 to 3 mesh nodes.');
    await page.getByLabel('A release channel').check();
    await page.getByLabel('Major version').fill('');
    await sees('Fill in the rest.');
    expect(await button('Save').isDisabled()).toBe(true);
    await page.getByLabel('Major version').fill('4');
    await sees('Saving starts no rollout.');
    await page.getByLabel('Major version').fill('2');
    await sees('Saving starts a rollout of 2.0.0+0 to 3 mesh nodes.');
    await policies.follow();
    expect((await jobs.list()).items).toEqual([]);
    await button('Save and start the rollout').click();
    await sees('Highest 2.x of stable releases: 2.0.0+0');
    expect((await groups.get(1)).policy).toBe('channel,2-stable');

    await policies.follow();
    await page.getByRole('link', { name: 'Open it' }).click();
    await button('Approve the rest').click();
    await sees('New firmware on 2 of 3 nodes');
    expect(network.nodes.map(({ installedImage }) => Boolean(installedImage))).toEqual([
      true,
      true,
      false,
      false,
    ]);
    await page.getByRole('table', { name: 'Nodes' }).getByRole('button', { name: 'Lamp 2' }).click();
    await sees("see the option “Allow clearing the distributor's replay list”");
    await page.goBack();
    await row(markup, '2.0.0', 'current').waitFor();
    await row('Lamp 2', 'retrying', 'Never answered. Next try:').waitFor();
    await row('Rollout 1', 'partial').waitFor();

    await button('Rename').click();
    await page.getByRole('textbox', { name: 'Name', exact: true }).fill('Lights');
    await page.keyboard.press('Enter');
    await page.getByRole('heading', { name: 'Lights' }).waitFor();
    await page.getByRole('link', { name: 'Groups' }).click();
    await row('Lights', '2 current', '1 retrying').waitFor();
    expect(complaints).toEqual([]);
  });

  test('on a phone: picks among thousands, keeps the rules it did not touch, and deletes with the open job', async () => {
    const service = await serviceWithGroup(2100);
    const { groups, policies, jobs } = service.fleet;
    const rules = {
      window: { from: '01:00', to: '02:00', timeZone: 'Asia/Tokyo', days: ['sat', 'sun'] },
      firmware: { fixMetadata: true },
      rollout: { mode: 'push', canaries: 0, timeoutBase: 7, rebootSeconds: 30 },
      update: { healthCommand: 'ok', rebootSeconds: 60 },
    };
    await groups.setRolloutRules(1, rules);
    await groups.setPolicy(1, 'exact_match,2.0.0');
    await groups.modifyDevices((await groups.create({ priority: 1 })).id, { add: [3] });
    await policies.follow();
    const { page, button, sees, row, overflows, complaints } = await open(service, 'Groups', phone);
    await page.getByRole('link', { name: 'Group 1' }).click();
    await row('Lamp 0', 'updating', 'Waiting for its').waitFor();
    await row('Lamp 1', 'exempt', 'Follows group 2').waitFor();

    await button('Set the priority').click();
    await page.getByRole('spinbutton').fill('1');
    await page.keyboard.press('Enter');
    await sees('must differ in priority');
    await page.keyboard.press('Escape');

    await button('Choose members').click();
    await button('Pick these 2100').click();
    await page.getByLabel('Filter Devices to pick').fill('Lamp 209');
    await page.keyboard.press('Enter');
    await button('Unpick these').click();
    await sees('saving can start a rollout to 2087 new members');
    expect(await overflows()).toBe(false);
    await button('Save').click();
    await sees('2087 due');
    expect(await page.locator('[aria-label=Members] tbody tr').count()).toBe(50);

    await button('Set the rules').click();
    await sees('Saving starts a rollout of 2.0.0 to 2087 mesh nodes.');
    await page.getByLabel('Time zone of the site').fill('Nowhere');
    await sees('Name a time zone such as');
    expect(await button('Save').isDisabled()).toBe(true);
    await page.getByLabel('Time zone of the site').fill('Europe/Oslo');
    await sees('Saving cancels 1 open job.');
    expect(await overflows()).toBe(false);
    await button('Save and start the rollout').click();
    await page.getByRole('dialog').waitFor({ state: 'detached' });
    const window = { ...rules.window, timeZone: 'Europe/Oslo' };
    expect((await groups.get(1)).rolloutRules).toEqual({ ...rules, window });

    // The first round withdraws the job, and the second makes it anew.
    await policies.follow();
    await policies.follow();
    const states = async () => (await jobs.list()).items.map(({ state }) => state);
    expect(await states()).toEqual(['queued', 'canceled']);
    await button('Delete').click();
    await button('Delete the group').click();
    await page.getByRole('heading', { name: 'Groups' }).waitFor();
    expect((await groups.list()).map(({ id }) => id)).toEqual([2]);
    expect(await states()).toEqual(['canceled', 'canceled']);
    expect(complaints).toEqual([]);
  });

  test('a read-only token sees groups, approvals and sites, and no control', async () => {
    const service = await serviceWithGroup(2);
    await pollingDevice({ ...service, clock: wallClock }, '02:00:00:00:00:01').authenticate();
    const { token } = await service.newToken('lobby', 'read');
    const { page, go, row } = await open({ ...service, token }, 'Groups');
    for (const [step, text] of [
      [() => go('Groups'), '2 exempt'],
      [() => page.getByRole('link', { name: 'Group 1' }).click(), 'Lamp 1'],
      [() => go('Sites'), 'no gateway'],
      [() => page.getByRole('link', { name: 'yard' }).click(), 'Hub'],
      [() => go('Fleet').then(() => page.getByRole('link', { name: 'See who asks' }).click()), 'new device'],
    ]) {
      await step();
      await row(text).waitFor();
      expect(await page.locator('main button:not(th button)').allTextContents(), text).toEqual([]);
    }
  });
});

test('the standing and the forecast of RDFM devices agree with what they are offered', async () => {
  const service = await startTestService();
  const devices = [
    ['1.0.0', 'lamp'],
    ['2.0.0', 'lamp'],
    ['1.0.0', 'door'],
    ['1.0.0', 'lamp'],
  ].map(([version, type], index) => {
    const device = pollingDevice({ ...service, clock: wallClock }, `02:00:00:00:00:0${index}`);
    Object.assign(device.metadata, { [VER]: version, [TYPE]: type });
    return device;
  });
  for (const device of devices) await device.enrol();
  await service.upload(archiveOf('2.0.0'), 'two.zip', { [VER]: '2.0.0', [TYPE]: 'lamp' });
  await groupWith(service, { add: [1, 2, 3, 4], packages: [1] });
  const { groups } = service.fleet;
  await groups.modifyDevices((await groups.create({ priority: 1 })).id, { add: [4] });
  const offered = () => Promise.all(devices.map(async (device) => (await device.check()).json?.id ?? null));
  const change = { policy: 'exact_match,2.0.0' };

  expect((await service.post('/v1/groups/1/forecast', change)).json).toMatchObject({
    pollingDevices: 1,
    stranded: [{ count: 1, reason: expect.stringContaining('for door') }],
  });
  expect(await offered()).toEqual([null, null, null, null]);
  await groups.setPolicy(1, change.policy);
  const { items } = (await service.get('/v1/groups/1/polling-members')).json;
  expect(items.map(({ standing }) => standing)).toEqual(['due', 'current', 'held', 'exempt']);
  expect(items.map((member) => member.package)).toEqual(await offered());
  expect((await service.get('/v1/groups/1/standings')).json.counts).toEqual({
    due: 1,
    current: 1,
    held: 1,
    exempt: 1,
  });
  expect((await service.post('/v1/groups/1/forecast', { policy: 'channel,x' })).code).toBe('bad-policy');
  expect((await service.post('/v1/groups/1/forecast', { packages: [9] })).code).toBe('not-found');
});

test('renaming a group keeps the rest of its metadata', async () => {
  const service = await startTestService();
  await service.post('/api/v1/groups', { 'rdfm.group.name': 'Old', owner: 'facilities' });
  const rename = (name) => service.call('PATCH', '/v1/groups/1', { body: { name } });
  expect((await rename(' ')).status).toBe(400);
  expect((await rename('New')).json.metadata).toEqual({ 'rdfm.group.name': 'New', owner: 'facilities' });
});
