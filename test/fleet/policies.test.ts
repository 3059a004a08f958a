import { describe, expect, it } from 'vitest';
import { judgeAttempts } from '../../src/fleet/policies/standing.js';
import { generateArchive, generateImage } from '../../src/sim/generated-firmware.js';
import { TestFleet, transferAt } from '../support/fleet.js';
import { fleet } from '../support/mesh.js';
import { startTestService } from '../support/service.js';

const minutes = 60_000;
const rules = { rollout: { allowReplayListClear: true } };
const archive = (version) => generateArchive({ version, size: 3000 });

/** A group of all nodes and direct devices, with the rig's package 2.0.0. */
async function groupOf(rig, { policy = 'exact_match,2.0.0', packages = [rig.package], ...more } = {}) {
  const { groups, inventory, policies } = rig.fleet;
  const { id } = await groups.create({ priority: more.priority });
  const devices = (await inventory.list({})).items.filter(({ kind }) => kind !== 'distributor');
  await groups.modifyDevices(id, { add: more.devices ?? devices.map((device) => device.id) });
  await groups.setPackages(
    id,
    packages.map((assigned) => assigned.id),
  );
  await groups.setRolloutRules(id, { ...rules, ...more.rules });
  await groups.setPolicy(id, policy);
  await policies.follow();
  const members = async () => (await policies.members(id)).items;
  return { id, members, standings: async () => (await members()).map(({ standing }) => standing) };
}

const jobs = async (rig) => (await rig.fleet.jobs.list()).items.reverse();
const states = async (rig) => (await jobs(rig)).map(({ state }) => state);
/** Making a job reads a file, which the virtual clock does not wait for. */
async function later(rig, durationMs) {
  await rig.pass(durationMs);
  await rig.fleet.policies.follow();
}

const nextRest = async (rig) =>
  (await rig.until(({ type, data }) => type === 'job' && !['queued', 'running'].includes(data.state))).data;

describe("a group's policy, for mesh nodes", () => {
  it('makes one planned rollout, and then nothing more', async () => {
    const rig = await TestFleet.open(fleet(3));
    const group = await groupOf(rig);

    const job = await nextRest(rig);
    await later(rig, 6 * minutes);

    expect(job).toMatchObject({
      state: 'done',
      createdBy: `policy of group ${group.id}`,
      counts: { updated: 3 },
    });
    expect((await rig.fleet.jobs.plan(job.id)).waves[0].kind).toBe('canary');
    expect(rig.mesh.truth).toEqual([true, true, true]);
    expect(await group.standings()).toEqual(['current', 'current', 'current']);
    expect(await jobs(rig)).toHaveLength(1);
  });

  it('asks a node that is off at growing intervals, and catches it up without a second approval', async () => {
    const rig = await TestFleet.open(fleet(3, { 2: { outOfRange: true } }));
    const group = await groupOf(rig, { rules: { approveAfterCanary: true } });
    const first = await nextRest(rig);
    expect(first).toMatchObject({ state: 'awaiting-approval', counts: { updated: 1 } });
    await rig.rested(await rig.act(first, 'approve'));
    const pauseAfter = async ({ id }) =>
      Date.parse((await group.members())[2].retryAt) - Date.parse((await rig.fleet.jobs.get(id)).finishedAt);

    expect(await pauseAfter(first)).toBe(5 * minutes);
    expect(await pauseAfter(await nextRest(rig))).toBe(10 * minutes);
    await rig.restart();
    rig.mesh.node(2).faults.outOfRange = false;

    expect(await nextRest(rig)).toMatchObject({
      state: 'done',
      request: { approveAfterCanary: false },
      counts: { updated: 1 },
    });
    expect(rig.mesh.truth).toEqual([true, true, true]);
  });

  it('waits for its window, and replaces a waiting job when the rules change', async () => {
    const rig = await TestFleet.open(fleet(1));
    const hour = (ahead) => new Date(rig.clock.now() + ahead * 60 * minutes).toISOString().slice(11, 16);
    const group = await groupOf(rig, { rules: { window: { from: hour(3), to: hour(4), timeZone: 'UTC' } } });
    expect(await jobs(rig)).toMatchObject([{ state: 'queued', waitingFor: 'window' }]);

    await rig.fleet.groups.setRolloutRules(group.id, rules);
    await rig.until(({ data }) => data.state === 'done');

    expect(await states(rig)).toEqual(['canceled', 'done']);
  });

  it('cancels its rollout when it no longer wants it', async () => {
    const rig = await TestFleet.open(fleet(1));
    const group = await groupOf(rig);
    await rig.until(transferAt(10));

    await rig.fleet.groups.setPolicy(group.id, 'no_update,');

    expect((await nextRest(rig)).state).toBe('canceled');
    expect(rig.mesh.truth).toEqual([false]);
    expect(await group.standings()).toEqual(['exempt']);
  });

  it('cancels its rollout when the group is deleted before the next look at it', async () => {
    const rig = await TestFleet.open(fleet(1));
    const { groups } = rig.fleet;
    const { id } = await groupOf(rig);
    await rig.until(transferAt(10));

    await groups.modifyDevices(id, { remove: (await groups.get(id)).devices });
    await groups.setPackages(id, []);
    await groups.remove(id);

    expect((await nextRest(rig)).state).toBe('canceled');
    expect(rig.mesh.truth).toEqual([false]);
  });

  it("respects a person's cancel, until the policy is set again", async () => {
    const rig = await TestFleet.open(fleet(1));
    const group = await groupOf(rig);
    const { job } = await rig.until(transferAt(10));
    await rig.rested(await rig.act({ id: job }, 'cancel'));
    await later(rig, 6 * minutes);
    expect(await group.members()).toMatchObject([{ standing: 'held', job }]);

    await rig.fleet.groups.setPolicy(group.id, 'exact_match,2.0.0');
    await nextRest(rig);

    expect(await states(rig)).toEqual(['canceled', 'done']);
  });

  it('does not go round a canary that failed', async () => {
    const rig = await TestFleet.open(fleet(3, { 0: { failsVerification: true } }));
    const group = await groupOf(rig);

    await nextRest(rig);
    await later(rig, 6 * minutes);

    expect(await states(rig)).toEqual(['failed']);
    expect(await group.standings()).toEqual(['held', 'held', 'held']);
  });

  it('learns the versions first when the way has steps, and follows a channel along it', async () => {
    const rig = await TestFleet.open(fleet(1));
    const add = (version, from) =>
      rig.fleet.packages.add(archive(version), `${version}.zip`, { 'requires:rdfm.software.version': from });
    const packages = [await add('1.1.0', '1.0.0'), await add('1.2.0', '1.1.0'), rig.package];
    const group = await groupOf(rig, { policy: 'channel,1-stable', packages });

    await rig.until(
      ({ type, data }) => type === 'job' && data.state === 'done' && data.version === '1.2.0+0',
    );

    expect((await jobs(rig)).map(({ kind, version }) => [kind, version])).toEqual([
      ['probe', null],
      ['rollout', '1.1.0+0'],
      ['rollout', '1.2.0+0'],
    ]);
    expect(await group.members()).toMatchObject([{ standing: 'current', version: '1.2.0+0' }]);
  });

  it('leaves alone a member of a group that goes first', async () => {
    const rig = await TestFleet.open(fleet(2));
    const [frozen] = (await rig.fleet.inventory.list({ kind: 'node' })).items;
    await groupOf(rig, { policy: 'no_update,', priority: 1, devices: [frozen.id] });
    const group = await groupOf(rig);

    await nextRest(rig);

    expect(rig.mesh.truth).toEqual([false, true]);
    expect(await group.standings()).toEqual(['exempt', 'current']);
  });

  it.each([
    ['a version that it has no package for', 'exact_match,9.0.0', [], /no firmware of version 9/],
    [
      'a package that a mesh cannot take',
      'exact_match,3.0.0',
      [generateImage({ version: '3.0.0', size: 900 })],
      /FWID|metadata/,
    ],
    [
      'packages for two boards',
      'exact_match,3.0.0',
      [archive('3.0.0'), archive('3.0.0')],
      /board0 and board1/,
    ],
  ])('says why it does nothing about %s', async (_, policy, files, reason) => {
    const rig = await TestFleet.open(fleet(1));
    const packages = [];
    for (const [index, file] of files.entries())
      packages.push(await rig.fleet.packages.add(file, 'file', { 'rdfm.hardware.devtype': `board${index}` }));
    const group = await groupOf(rig, { policy, packages });

    expect(await jobs(rig)).toEqual([]);
    expect(await group.members()).toMatchObject([
      { standing: 'held', reason: expect.stringMatching(reason) },
    ]);
  });
});

describe("a group's policy, for direct devices", () => {
  async function withBoards(count, profile) {
    const rig = await TestFleet.open([]);
    const boards = [];
    for (let index = 0; index < count; index++)
      boards.push(await rig.addBoard(`serial:/dev/board${index}`, profile));
    return { rig, versions: () => boards.map(({ runs }) => runs().slice(0, 1)).join('') };
  }

  it('updates one, waits for approval, and then updates the rest', async () => {
    const { rig, versions } = await withBoards(4);
    const group = await groupOf(rig, { rules: { approveAfterCanary: true } });
    await rig.until(({ data }) => data.state === 'awaiting-approval');
    await later(rig, minutes);
    expect([versions(), await states(rig)]).toEqual(['2111', ['done', 'awaiting-approval']]);

    await rig.act((await jobs(rig))[1], 'approve');
    await rig.fleet.policies.follow();
    for (const job of await jobs(rig)) await rig.rested(job);

    expect(versions()).toBe('2222');
    expect(await group.standings()).toEqual(Array(4).fill('current'));
  });

  it("knows a package by its image when the package's version is a name", async () => {
    const { rig, versions } = await withBoards(1);
    const named = await rig.fleet.packages.add(archive('2.0.0'), 'a.zip', {
      'rdfm.software.version': 'winter',
    });
    const group = await groupOf(rig, { policy: 'exact_match,winter', packages: [named] });

    await nextRest(rig);
    await later(rig, minutes);

    expect([versions(), await states(rig), await group.standings()]).toEqual(['2', ['done'], ['current']]);
  });
});

describe('a member that went silent', () => {
  const silent = { job: 1, finishedAt: 1000, verdict: 'unreachable', cause: 'went-silent', reason: '' };
  const judge = (count, { offered = false, heardAt = null } = {}) =>
    judgeAttempts(Array(count).fill({ ...silent, offered }), { version: null, at: heardAt }, 2000);

  it('is asked for ever, at least every six hours, and at once when it has been heard', () => {
    expect(judge(2000)).toMatchObject({ standing: 'retrying', retryAt: 1000 + 360 * minutes });
    expect(judge(9, { heardAt: 1500 }).standing).toBe('due');
  });

  it('gets three transfers at most', () => {
    expect([2, 3].map((count) => judge(count, { offered: true }).standing)).toEqual(['retrying', 'held']);
  });
});

it('takes rules over HTTP, but a health command only with the shell grant', async () => {
  const service = await startTestService();
  const { token } = await service.newToken('writer', 'write');
  const device = await service.fleet.inventory.add({
    kind: 'direct',
    name: 'Lamp',
    connection: 'udp:127.0.0.1:9',
  });
  const { id } = await service.fleet.groups.create();
  await service.fleet.groups.modifyDevices(id, { add: [device.id] });
  const put = (body) => service.call('PUT', `/v1/groups/${id}/rules`, { token, body });

  expect((await put({ update: { healthCommand: 'kernel reboot' } })).status).toBe(403);
  expect((await put({ rollout: { dryRun: true } })).status).toBe(400);
  expect((await put(rules)).json.rolloutRules).toEqual(rules);
  expect((await service.get(`/v1/groups/${id}/members`)).json.items).toMatchObject([
    { name: 'Lamp', standing: 'exempt' },
  ]);
});
