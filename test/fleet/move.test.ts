import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sql } from 'kysely';
import { expect, it } from 'vitest';
import { soleServer } from '../../src/fleet/jobs/queue.js';
import { sharedKey } from '../../src/fleet/rdfm/secrets.js';
import { moveStore } from '../../src/fleet/store/move.js';
import { tablesIn } from '../../src/fleet/store/postgres.js';
import { S3Blobs } from '../../src/fleet/store/s3.js';
import { openSqlite } from '../../src/fleet/store/sqlite.js';
import { Tokens } from '../../src/fleet/tokens.js';
import { runCli } from '../support/cli.js';
import { TestFleet, transferAt } from '../support/fleet.js';
import { fleet, networkOf } from '../support/mesh.js';
import { newDatabase, runSql } from '../support/postgres.js';
import { startS3 } from './fake-s3.js';
import { openFleet, storeAt, waitUntil } from './stores.js';

async function inSqlite({ data }, work) {
  const store = await openSqlite(data);
  return work(store.db).finally(() => store.close());
}

async function contentOf(db, tables) {
  const content = {};
  for (const table of tables)
    content[table] = (await sql`select * from ${sql.id(table)} order by 1, 2`.execute(db)).rows;
  return content;
}

it('moves every row and file with one command, and gives no id twice', async () => {
  const [rig, url, s3] = [await TestFleet.open(fleet(2)), await newDatabase(), await startS3()];
  await rig.rested(await rig.rollout());
  const { inventory, packages, store, events } = rig.fleet;
  await inventory.setNetwork(rig.distributor.id, networkOf(fleet(600)));
  await new Tokens(store.db, events).create({ name: 'alice', access: 'read', shell: false }, 'tester');
  await sharedKey(events, 'device-tokens');
  await packages.remove((await packages.add(new Uint8Array(3), 'gone.bin')).id);
  await rig.fleet.close();
  const readSource = () =>
    inSqlite(rig, (db) => sql`pragma wal_checkpoint`.execute(db)).then(() =>
      readFileSync(join(rig.data, 'meshdfu.db')),
    );
  const before = await readSource();

  const args = ['--data', rig.data, '--to', url, '--packages', s3.options.location];
  const moved = await runCli(['store', 'move', '--json', ...args], { env: s3.env });

  expect(moved.json()).toMatchObject({ packages: 1, rows: { devices: 601, jobs: 1, tokens: 1, secrets: 1 } });
  expect(moved.stdout + moved.stderr).not.toContain(new URL(url).password);
  expect(before.equals(await readSource())).toBe(true);
  // The history was made on a virtual clock, in 1970.
  const target = await openFleet({
    ...storeAt(url),
    blobs: new S3Blobs(s3.options),
    retention: { days: 36_500 },
  });
  const tables = (await tablesIn(target.store.db)).filter((name) => name !== 'migrations');
  expect(await contentOf(target.store.db, tables)).toEqual(
    await inSqlite(rig, (db) => contentOf(db, tables)),
  );
  expect(await target.packages.content(rig.package.sha256)).toHaveLength(rig.package.size);
  expect((await target.packages.add(new Uint8Array(4), 'next.bin')).id).toBe(3);
  const listed = await runCli(['token', 'list', '--json'], { env: { MESHDFU_DATABASE: url } });
  expect(listed.json().tokens).toMatchObject([{ name: 'alice' }]);
});

it('hands over a job that was running when the service crashed', async () => {
  const [rig, url] = [await TestFleet.open(fleet(1)), await newDatabase()];
  const job = await rig.rollout();
  await rig.until(transferAt(30));
  await rig.fleet.close();
  await inSqlite(rig, (db) => db.updateTable('jobs').set({ owner: soleServer, lease_until: null }).execute());

  await moveStore(rig.data, url);

  const { jobs } = await openFleet({ data: rig.data, connect: () => rig.mesh.newClient(), ...storeAt(url) });
  await waitUntil(async () => {
    await rig.pass(20_000);
    return (await jobs.get(job.id)).state === 'done';
  });
  expect(rig.mesh.starts).toHaveLength(1);
});

it('refuses a running service, a damaged file and a database in use, and leaves nothing of a failed move', async () => {
  const [rig, url, s3] = [await TestFleet.open(fleet(1)), await newDatabase(), await startS3()];
  const move = () => moveStore(rig.data, url, new S3Blobs(s3.options)).catch(({ code }) => code);
  const file = join(rig.data, 'packages', rig.package.sha256);
  const bytes = readFileSync(file);

  expect(await move()).toBe('data-folder-in-use');
  await rig.fleet.close();
  writeFileSync(file, 'rot');
  expect(await move()).toBe('package-damaged');
  writeFileSync(file, bytes);

  await inSqlite(rig, (db) => sql`create table unknown_there as select 1 as id`.execute(db));
  expect(await move()).toBe('move-failed');
  expect([await runSql(url, 'select * from devices'), s3.objects.size]).toEqual([[], 0]);
  await inSqlite(rig, (db) => sql`drop table unknown_there`.execute(db));

  expect(await move()).toMatchObject({ rows: { devices: 2 } });
  expect([await move(), s3.objects.size]).toEqual(['target-not-empty', 1]);
});
