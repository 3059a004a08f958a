import { describe, expect, it } from 'vitest';
import { isOpen } from '../../src/fleet/jobs/window.js';
import { actor, TestFleet, transferAt } from '../support/fleet.js';
import { fleet } from '../support/mesh.js';

const all = (count, value) => Array(count).fill(value);
const version = (major) => ({ major, minor: 0, revision: 0, build: 0 });

describe('a rollout job', () => {
  it('runs to its end, and leaves a record, a plan, a timeline and an inventory', async () => {
    const rig = await TestFleet.open(fleet(3, { 2: { diesAtPercent: 50 } }));

    const job = await rig.rested(await rig.rollout());

    expect(job).toMatchObject({
      state: 'partial',
      version: '2.0.0+0',
      counts: { updated: 2, unreachable: 1 },
      actions: ['retry'],
      createdBy: 'tester',
    });
    const [first] = await rig.nodes(job);
    expect(first).toMatchObject({ address: '0x0010', versionBefore: '1.0.0+0', versionAfter: '2.0.0+0' });
    expect((await rig.fleet.jobs.plan(job.id)).waves[0].kind).toBe('canary');
    const timeline = await rig.fleet.events.list({ job: job.id, node: '0x0010', types: ['node'] });
    expect([...new Set(timeline.items.map(({ data }) => data.cause))]).toEqual([
      'waiting',
      'receiving',
      'applying',
      'runs-new-firmware',
    ]);
    expect((await rig.fleet.inventory.history(first.device)).items.map((seen) => seen.version)).toEqual([
      '2.0.0+0',
      '1.0.0+0',
    ]);
    expect(await rig.fleet.inventory.countByVersion()).toContainEqual({
      kind: 'node',
      version: '2.0.0+0',
      count: 2,
    });
    expect((await rig.fleet.inventory.history(job.device)).items).toMatchObject([
      { version: '1.0.0+0', job: job.id },
    ]);
  });

  it('is retried for the failed nodes alone', async () => {
    const rig = await TestFleet.open(fleet(3, { 2: { outOfRange: true } }));
    const first = await rig.rested(await rig.rollout());
    rig.mesh.node(2).faults.outOfRange = false;

    const second = await rig.rested(await rig.act(first, 'retry'));

    expect(second).toMatchObject({ state: 'done', retryOf: first.id, counts: { updated: 1 } });
    expect(rig.mesh.truth).toEqual(all(3, true));
  });

  it('suspends the distributor on pause, and goes on from there', async () => {
    const rig = await TestFleet.open(fleet(1));
    const job = await rig.rollout();
    await rig.until(transferAt(30));

    expect((await rig.act(job, 'pause')).stopping).toBe('pause');
    expect(await rig.rested(job)).toMatchObject({
      state: 'paused',
      progress: { transfer: { phase: 'transfer-suspended' } },
    });
    expect(rig.mesh.distributor.phase).toBe('transfer-suspended');
    await rig.act(job, 'resume');

    expect((await rig.rested(job)).state).toBe('done');
    expect(rig.mesh.commands.filter((line) => line.includes('receivers-add'))).toHaveLength(1);
  });

  it.each(['running', 'paused'])('is canceled on the distributor too, when %s', async (state) => {
    const rig = await TestFleet.open(fleet(2));
    const job = await rig.rollout();
    await rig.until(transferAt(30));
    if (state === 'paused') await rig.rested(await rig.act(job, 'pause'));

    expect((await rig.rested(await rig.act(job, 'cancel'))).state).toBe('canceled');

    expect(rig.mesh.distributor.phase).toBe('idle');
    expect((await rig.nodes(job)).map(({ cause }) => cause)).toEqual(['canceled', 'halted']);
    expect((await rig.rested(await rig.act(job, 'retry'))).state).toBe('done');
  });

  it("leaves someone else's distribution alone when it is canceled", async () => {
    const rig = await TestFleet.open(fleet(3));
    const job = await rig.rested(
      await rig.rollout({ nodes: ['0x0010', '0x0011'], approveAfterCanary: true }),
    );
    await rig.mesh.pushUntil(({ type }) => type === 'transfer', { nodes: [0x12] });

    await rig.rested(await rig.act(job, 'cancel'));

    expect(rig.mesh.distributor.phase).toBe('transfer-active');
  });

  it('waits for approval after the canary, and keeps the canary as updated', async () => {
    const rig = await TestFleet.open(fleet(6));

    const job = await rig.rested(await rig.rollout({ approveAfterCanary: true }));
    expect(job).toMatchObject({ state: 'awaiting-approval', counts: { updated: 1, pending: 5 } });
    await rig.restart();
    await rig.pass(60_000);
    expect(rig.mesh.starts).toHaveLength(1);

    expect(await rig.rested(await rig.act(job, 'approve'))).toMatchObject({
      state: 'done',
      counts: { updated: 6 },
      progress: { wave: { number: 2, count: 2 } },
    });
    expect(rig.mesh.starts).toHaveLength(2);
  });

  it('stages, and applies when told to', async () => {
    const rig = await TestFleet.open(fleet(2));

    const job = await rig.rested(await rig.rollout({ options: { deferApply: true } }));
    expect([job.state, ...rig.mesh.truth]).toEqual(['staged', false, false]);

    expect((await rig.rested(await rig.act(job, 'apply'))).counts).toEqual({ updated: 2 });
  });

  it('ends, with no node left pending, when the distributor is lost for good', async () => {
    const rig = await TestFleet.open(fleet(2));
    const job = await rig.rollout();
    await rig.until(transferAt(30));
    rig.mesh.device.powerOff();

    expect(await rig.rested(job)).toMatchObject({
      error: { code: 'distributor-lost' },
      counts: { unconfirmed: 1, skipped: 1 },
    });
  });

  it.each([
    ['probing', ({ data }) => data.stage === 'probing'],
    ['uploading', ({ data }) => data.upload?.sent === 0 || data.stage === 'uploading'],
    ["the canary's transfer", transferAt(30)],
    ["the canary's apply", ({ data }) => data.transfer?.phase === 'applying-update'],
    ['a group pass', ({ data }) => data.wave?.kind === 'group' && data.transfer?.percent > 0],
    ['applying node by node', ({ node, data }) => node === '0x0013' && data.cause === 'applying'],
  ])('goes on after a restart during %s, and sends nothing twice', async (_, moment) => {
    const rig = await TestFleet.open(fleet(6));
    const job = await rig.rollout();
    await rig.until(moment);

    await rig.restart();

    expect(await rig.rested(job)).toMatchObject({ state: 'done', counts: { updated: 6 } });
    expect(rig.mesh.starts).toHaveLength(2);
  });
});

describe('the queue', () => {
  it('runs one job at a time on a distributor, in order, and a paused job keeps its place', async () => {
    const rig = await TestFleet.open(fleet(1));
    const [first, second] = [await rig.rollout(), await rig.probe()];
    await rig.until(transferAt(30));
    await rig.rested(await rig.act(first, 'pause'));
    await rig.pass(5000);
    expect(await rig.fleet.jobs.get(second.id)).toMatchObject({ state: 'queued', waitingFor: 'device' });

    await rig.act(first, 'resume');

    expect((await rig.rested(second)).state).toBe('done');
    expect(await rig.nodes(second)).toMatchObject([{ verdict: 'ready', versionAfter: '2.0.0+0' }]);
  });

  it('gives the same job for the same key, and refuses the key for another request', async () => {
    const rig = await TestFleet.open(fleet(1));
    const request = { kind: 'probe', distributor: rig.distributor.id };
    const create = (given) => rig.fleet.jobs.create(given, { ...actor, idempotencyKey: 'once' });

    const [first, second] = await Promise.all([create(request), create(request)]);

    expect([second.job.id, first.created, second.created]).toEqual([first.job.id, true, false]);
    await expect(create({ ...request, nodes: ['0x0010'] })).rejects.toMatchObject({
      code: 'idempotency-key-reused',
    });
  });

  it.each([
    [{ package: 99 }, 'not-found'],
    [{ distributor: 2 }, 'wrong-device-kind'],
    [{ nodes: ['0xc000'] }, 'bad-address'],
    [{ select: { names: ['nobody'] } }, 'no-nodes-selected'],
    [{ options: { ttl: 200 } }, 'bad-request'],
    [{ window: { from: '22:00', to: '05:00', timeZone: 'Mars/Olympus' } }, 'bad-request'],
  ])('refuses %j at once', async (request, code) => {
    const rig = await TestFleet.open(fleet(1));
    await expect(rig.rollout(request)).rejects.toMatchObject({ code });
    expect((await rig.fleet.jobs.list()).items).toEqual([]);
  });

  it('refuses an action that does not fit, and keeps what an open job needs', async () => {
    const rig = await TestFleet.open(fleet(1));
    const job = await rig.rollout({ startAt: '2030-01-01T00:00:00Z' });

    expect(job.waitingFor).toBe('start-time');
    await expect(rig.act(job, 'approve')).rejects.toMatchObject({ code: 'wrong-state' });
    await expect(rig.fleet.packages.remove(rig.package.id)).rejects.toMatchObject({ code: 'package-in-use' });
    await expect(rig.fleet.inventory.remove(rig.distributor.id)).rejects.toMatchObject({
      code: 'device-in-use',
    });
    expect((await rig.act(job, 'cancel')).state).toBe('canceled');
    await rig.fleet.inventory.remove(rig.distributor.id);
    expect(await rig.verdicts(job)).toEqual(['skipped']);
  });
});

describe('a maintenance window', () => {
  it('holds the start, and holds the apply when it closes during the transfer', async () => {
    const rig = await TestFleet.open(fleet(1));
    // The virtual clock starts at midnight UTC, which is 01:00 in Oslo.
    const job = await rig.rollout({ window: { from: '01:10', to: '01:11', timeZone: 'Europe/Oslo' } });
    expect(job.waitingFor).toBe('window');

    await rig.until(transferAt(0));
    expect(rig.clock.now()).toBeGreaterThanOrEqual(600_000);
    const { data } = await rig.until(({ type, data }) => type === 'job' && data.state !== 'running');
    expect(data).toMatchObject({ state: 'queued', waitingFor: 'window', counts: { staged: 1 } });
    expect(rig.mesh.truth).toEqual([false]);

    rig.clock.advanceTo(86_400_000 + 595_000);
    expect((await rig.rested(job)).state).toBe('done');
    expect(rig.mesh.starts).toHaveLength(1);
  });

  it.each([
    ['2026-03-27T21:30:00Z', true],
    ['2026-03-28T03:59:00Z', true],
    ['2026-03-28T04:00:00Z', false],
    ['2026-03-27T03:00:00Z', false],
    ['2026-03-28T21:30:00Z', false],
    ['2026-04-03T20:30:00Z', true],
    ['2026-04-04T03:30:00Z', false],
  ])('on Friday nights in Oslo, across the change to summer time, is open at %s: %s', (time, open) => {
    expect(
      isOpen({ from: '22:00', to: '05:00', timeZone: 'Europe/Oslo', days: ['fri'] }, Date.parse(time)),
    ).toBe(open);
  });
});

describe('a later sighting', () => {
  it('corrects a node that has gone back to its old version', async () => {
    const rig = await TestFleet.open(fleet(2));
    const job = await rig.rested(await rig.rollout());
    rig.mesh.node(1).version = version(1);

    await rig.rested(await rig.probe());

    expect((await rig.fleet.jobs.get(job.id)).state).toBe('partial');
    expect((await rig.nodes(job))[1]).toMatchObject({
      verdict: 'reverted',
      cause: 'went-back',
      versionAfter: '1.0.0+0',
    });
  });

  it('confirms a node that was slow to come back', async () => {
    const rig = await TestFleet.open(fleet(1, { 0: { hangsAfterInstall: true } }));
    const job = await rig.rested(await rig.rollout());
    expect(job.counts).toEqual({ unconfirmed: 1 });
    rig.mesh.node(0).powerOn();

    await rig.rested(await rig.probe());

    expect(await rig.fleet.jobs.get(job.id)).toMatchObject({ state: 'done', counts: { updated: 1 } });
  });
});
