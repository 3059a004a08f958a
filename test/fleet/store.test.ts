import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sql } from 'kysely';
import { describe, expect, it } from 'vitest';
import { backUp } from '../../src/fleet/backup.js';
import { Fleet } from '../../src/fleet/fleet.js';
import { noteVersion } from '../../src/fleet/inventory.js';
import { prune } from '../../src/fleet/retention.js';
import { allPages } from '../../src/fleet/store/paging.js';
import { scratchFolder } from '../support/cli.js';
import { readFixture } from '../support/fixtures.js';
import { TestFleet, transferAt } from '../support/fleet.js';
import { fleet, networkOf } from '../support/mesh.js';
import { postgres, sqlite } from './stores.js';

const onEachStore = describe.each([sqlite, postgres]);

const notice = (message) => ({
  type: 'notice',
  job: Number(message) % 2,
  data: { level: 'info', message: String(message) },
});
const publish = (events, from, count) =>
  events.change(async (change) => {
    for (let index = from; index < from + count; index++) change.publish(notice(index));
  });

onEachStore('packages on $name', ({ openFleet, Rig }) => {
  it('are stored once for the same content, and the file goes with the last of them', async () => {
    const data = scratchFolder();
    const { packages } = await openFleet({ data });
    const bytes = readFixture('images/ed25519.bin');
    const [first, second] = [await packages.add(bytes, 'a.bin'), await packages.add(bytes, 'b.bin')];
    expect(first).toMatchObject({ version: '1.9.11+0', firmware: { images: [{ verdict: 'signed' }] } });
    expect(readdirSync(join(data, 'packages'))).toEqual([first.sha256]);

    await packages.remove(first.id);
    expect(Buffer.from(await packages.content(second.sha256))).toEqual(bytes);
    await packages.remove(second.id);
    expect(readdirSync(join(data, 'packages'))).toEqual([]);
  });

  it('leave nothing behind when an upload breaks off or is too large', async () => {
    const data = scratchFolder();
    const { packages } = await openFleet({ data, maxPackageSize: 1024 });
    async function* broken() {
      yield new Uint8Array(10);
      throw new Error('connection reset');
    }

    await expect(packages.receive(broken())).rejects.toThrow('connection reset');
    await expect(packages.add(new Uint8Array(1025), 'big.bin')).rejects.toMatchObject({
      code: 'file-too-large',
    });
    expect([readdirSync(join(data, 'uploads')), (await packages.list()).items]).toEqual([[], []]);
  });

  it('are refused unless a trusted key has signed them', async () => {
    const trustedKeys = ['ed25519', 'ecdsa-p256'].map((name) => readFixture(`images/keys/${name}.pub.pem`));
    const { packages } = await openFleet({ trustedKeys });
    const add = (name) => packages.add(readFixture(`images/${name}.bin`), name);

    expect((await add('ecdsa-p256')).id).toBe(1);
    for (const name of ['unsigned', 'signed-by-other-key', 'tampered-rehashed'])
      await expect(add(name), name).rejects.toMatchObject({ code: 'untrusted-firmware' });
    await expect(add('bad-magic')).rejects.toMatchObject({ kind: 'input' });
  });

  it('that are damaged on disk fail their job, and are never sent', async () => {
    const rig = await Rig.open(fleet(1));
    const blocker = await rig.rested(await rig.rollout({ options: { deferApply: true } }));
    const job = await rig.rollout();
    writeFileSync(join(rig.data, 'packages', rig.package.sha256), 'rot');
    await rig.act(blocker, 'cancel');

    expect(await rig.rested(job)).toMatchObject({ state: 'failed', error: { code: 'package-damaged' } });
  });
});

onEachStore('the inventory on $name', ({ Rig }) => {
  it('keeps ids and versions across imports, and pages through thousands of nodes', async () => {
    const rig = await Rig.open(fleet(1));
    await rig.rested(await rig.probe());

    await rig.fleet.inventory.setNetwork(rig.distributor.id, networkOf(fleet(2500)));

    const nodes = [];
    for await (const node of allPages((page) => rig.fleet.inventory.list({ kind: 'node', ...page })))
      nodes.push(node);
    expect(nodes).toHaveLength(2500);
    expect(nodes[0]).toMatchObject({ id: 2, address: '0x0010', version: '1.0.0+0', groups: ['0xc000'] });
  });

  it.each([
    ['udp:127.0.0.1:1', 'device-exists'],
    ['gateway', 'bad-connection'],
    ['serial:', 'bad-connection'],
  ])('refuses the connection %s', async (connection, code) => {
    const { fleet: opened } = await Rig.open([]);
    await expect(opened.inventory.add({ kind: 'direct', name: 'Board', connection })).rejects.toMatchObject({
      code,
    });
  });
});

onEachStore('events on $name', ({ openFleet }) => {
  it('reach a reader that lags far behind, in order and once, without holding up the writer', async () => {
    const { events } = await openFleet();
    const controller = new AbortController();
    const reader = events.follow({ job: 1 }, controller.signal, 0);
    await publish(events, 0, 2);
    const seen = (await reader.next()).value;

    await publish(events, 2, 4998);
    while (seen.length < 2500) seen.push(...(await reader.next()).value);
    const waiting = reader.next();
    await publish(events, 5000, 2);
    seen.push(...(await waiting).value);
    controller.abort();

    expect(seen.map(({ data }) => Number(data.message))).toEqual(
      Array.from({ length: 2501 }, (_, index) => 2 * index + 1),
    );
    expect((await reader.next()).done).toBe(true);
  });

  it('of a change that fails are never seen, and a listener that throws harms nobody', async () => {
    const { events } = await openFleet();
    const seen = [];
    events.listen({}, () => JSON.parse('{'));
    events.listen({ types: ['notice'] }, ({ data }) => seen.push(data.message));

    const failing = events.change(async (change) => {
      change.publish(notice(1));
      throw new Error('no');
    });
    await expect(failing).rejects.toThrow('no');
    await publish(events, 2, 1);

    expect(seen).toEqual(['2']);
  });
});

onEachStore('history on $name', ({ Rig }) => {
  it('stays within bounds, and never drops an open job', async () => {
    const rig = await Rig.open(fleet(1));
    const open = await rig.rollout({ startAt: '2130-01-01T00:00:00Z' });
    await rig.rested(await rig.probe());
    const latest = await rig.rested(await rig.probe());
    const { events, jobs } = rig.fleet;

    await prune(events, { days: 1, jobs: 1, events: 3, auditEntries: 1 });

    expect((await jobs.list()).items.map(({ id }) => id)).toEqual([latest.id, open.id]);
    expect((await events.list({})).items).toHaveLength(3);
    expect([await events.isCompleteAfter(1), await events.isCompleteAfter(events.head - 3)]).toEqual([
      false,
      true,
    ]);
  });

  it('outlives a restart, with odd text and large numbers', async () => {
    const rig = await Rig.open(fleet(1));
    const job = await rig.rested(await rig.probe());
    const [{ device }] = await rig.nodes(job);
    await rig.fleet.events.change((change) =>
      noteVersion({ ...change, now: 2 ** 42 }, device, "'\u00e5\0", null),
    );

    await rig.restart();

    const { inventory, jobs, store } = rig.fleet;
    expect(await jobs.get(job.id)).toEqual(job);
    expect(await inventory.get(device)).toMatchObject({
      version: expect.stringMatching(/^'\u00e5/),
      seenAt: new Date(2 ** 42).toISOString(),
    });
    expect((await inventory.countByVersion()).map(({ count }) => count)).toEqual([1, 1]);
    expect(await store.db.selectFrom('jobs').select('id').where('id', 'in', []).execute()).toEqual([]);
  });
});

describe('the data folder', () => {
  it('serves one fleet at a time', async () => {
    const data = scratchFolder();
    const first = await Fleet.open({ data });

    await expect(Fleet.open({ data })).rejects.toMatchObject({ code: 'data-folder-in-use' });
    await first.close();
    await sqlite.openFleet({ data });
  });

  it('is refused, untouched, when it is from a later version or is no store', async () => {
    const [later, broken] = [scratchFolder(), scratchFolder()];
    const first = await Fleet.open({ data: later });
    await sql`insert into migrations (number) values (999)`.execute(first.store.db);
    await first.close();
    writeFileSync(join(broken, 'meshdfu.db'), 'x'.repeat(5000));

    await expect(Fleet.open({ data: later })).rejects.toMatchObject({ code: 'store-too-new' });
    await expect(Fleet.open({ data: broken })).rejects.toMatchObject({ code: 'store-unusable' });
  });

  it('is backed up in mid-rollout, and the copy finishes the job', async () => {
    const rig = await TestFleet.open(fleet(2));
    const job = await rig.rollout();
    await rig.until(transferAt(30));
    const copy = join(scratchFolder(), 'copy');

    expect(await backUp(rig.data, copy)).toEqual({ folder: copy, packages: 1 });
    await expect(backUp(rig.data, copy)).rejects.toMatchObject({ code: 'file-exists' });
    rig.data = copy;
    await rig.restart();

    expect((await rig.rested(job)).counts).toEqual({ updated: 2 });
  });

  it('loses no news of a job while it is full', async () => {
    const rig = await TestFleet.open(fleet(2));
    const job = await rig.rollout();
    await rig.until(transferAt(30));
    const limitPages = (count) => sql.raw(`pragma max_page_count = ${count}`).execute(rig.fleet.store.db);

    await limitPages(1);
    await expect(publish(rig.fleet.events, 0, 500)).rejects.toThrow('full');
    await rig.pass(300_000);
    expect(rig.mesh.truth).toEqual([true, true]);
    expect((await rig.fleet.jobs.get(job.id)).state).toBe('running');
    await limitPages(1_000_000);

    expect((await rig.rested(job)).counts).toEqual({ updated: 2 });
  });
});
