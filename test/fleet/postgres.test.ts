import { readdirSync } from 'node:fs';
import { inspect } from 'node:util';
import { describe, expect, it } from 'vitest';
import { backUp } from '../../src/fleet/backup.js';
import { Fleet } from '../../src/fleet/fleet.js';
import { databaseName, openPostgres } from '../../src/fleet/store/postgres.js';
import * as library from '../../src/index.js';
import { scratchFolder } from '../support/cli.js';
import { actor } from '../support/fleet.js';
import { fleet } from '../support/mesh.js';
import { newDatabase, runSql } from '../support/postgres.js';
import { openFleet, postgres, storeAt, waitUntil } from './stores.js';

const say = ({ events }, message) =>
  events.change(async ({ publish }) => publish({ type: 'notice', data: { level: 'info', message } }));

describe('jobs on PostgreSQL', () => {
  it('wait for approval across a restart, end, and are retried', async () => {
    const rig = await postgres.Rig.open(fleet(6, { 5: { outOfRange: true } }));
    const job = await rig.rested(await rig.rollout({ approveAfterCanary: true }));
    expect(job.state).toBe('awaiting-approval');

    await rig.restart();

    expect(await rig.rested(await rig.act(job, 'approve'))).toMatchObject({
      state: 'partial',
      counts: { updated: 5, unreachable: 1 },
    });
    rig.network.nodes[5].faults.outOfRange = false;
    expect(await rig.rested(await rig.act(job, 'retry'))).toMatchObject({
      state: 'done',
      counts: { updated: 1 },
    });
  });

  it('are made once for one key, also by two servers at once', async () => {
    const rig = await postgres.Rig.open(fleet(1));
    const other = await openFleet(storeAt(rig.database));
    const request = { kind: 'probe', distributor: rig.distributor.id, startAt: '2130-01-01T00:00:00Z' };

    const made = await Promise.all(
      [rig.fleet, other, rig.fleet, other].map(({ jobs }) =>
        jobs.create(request, { ...actor, idempotencyKey: 'once' }),
      ),
    );

    expect(made.map(({ job }) => job.id)).toEqual([1, 1, 1, 1]);
    expect(made.filter(({ created }) => created)).toHaveLength(1);
    await expect(other.jobs.get(2 ** 40)).rejects.toMatchObject({ code: 'bad-request' });
  });
});

describe('two servers', () => {
  it('start together, and see the same events in the same order, also when their connections drop', async () => {
    const url = await newDatabase();
    const servers = await Promise.all([openFleet(storeAt(url)), openFleet(storeAt(url))]);
    const heard = servers.map(({ events }) => {
      const list = [];
      events.listen({}, ({ id, data }) => list.push([id, data.message]));
      return list;
    });
    const others = 'from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()';

    await Promise.all(Array.from({ length: 40 }, (_, index) => say(servers[index % 2], String(index))));
    await runSql(url, `select pg_terminate_backend(pid, 10000) ${others}`);
    await waitUntil(() =>
      say(servers[0], 'unheard').then(
        () => true,
        () => false,
      ),
    );
    await waitUntil(() => heard.every((list) => list.length >= 41));

    expect(heard[1]).toEqual(heard[0]);
    expect(heard[0].map(([id]) => id)).toEqual(Array.from({ length: 41 }, (_, index) => index + 1));
    await waitUntil(
      async () => (await runSql(url, `select 1 ${others} and query like '%clock_timestamp%'`)).length === 2,
    );
  });
});

describe('opening PostgreSQL', () => {
  it.each([
    ['a wrong password', '', (url) => Object.assign(url, { password: 'hunter2' })],
    ['a database that is not there', '', (url) => Object.assign(url, { pathname: '/absent' })],
    ['another encoding', "encoding 'LATIN1' template template0", (url) => url],
  ])('fails for %s, and does not show the password', async (_, settings, spoil) => {
    const url = spoil(new URL(await newDatabase(settings)));

    const error = await openPostgres(url.href).catch((thrown) => thrown);

    expect(error.code).toBe('store-unusable');
    expect(inspect(error, { depth: null })).not.toContain(url.password);
  });

  it.each([
    'mysql://me:hunter2@db/x',
    'postgres://me:1/hunter2@db/x',
    'postgres://me:#hunter2@db/x',
    'hunter2',
  ])('refuses the address %s without repeating it', (text) => {
    expect(() => databaseName(text)).toThrow(
      expect.objectContaining({ code: 'bad-database-url', message: expect.not.stringContaining('hunter2') }),
    );
  });

  it('marks the data folder, so that its old SQLite file is neither served nor backed up', async () => {
    const data = scratchFolder();
    await (await Fleet.open({ data })).close();
    await (await postgres.openFleet({ data })).close();

    await expect(Fleet.open({ data })).rejects.toMatchObject({ code: 'uses-postgresql' });
    await expect(backUp(data, scratchFolder())).rejects.toMatchObject({ code: 'uses-postgresql' });
  });
});

it('lets two fleets of the library share a database and a folder of packages', async () => {
  const [url, folder] = [await newDatabase(), scratchFolder()];
  const open = async () =>
    library.openFleet({
      data: scratchFolder(),
      openStore: () => library.openPostgres(url),
      blobs: await library.openPackages(folder),
    });
  const [first, second] = [await open(), await open()];

  const { id, sha256 } = await first.packages.add(
    library.generateArchive({ version: '2.0.0', size: 500 }),
    'a.zip',
  );
  const seen = await second.packages.get(id);
  await Promise.all([first.close(), second.close()]);

  expect(seen.sha256).toBe(sha256);
  expect(readdirSync(folder, { recursive: true }).join()).toContain(sha256);
});
