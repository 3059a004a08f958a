import { createHash } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { sql } from 'kysely';
import { MeshDfuError, messageOf } from '../../errors.js';
import { packageFilesIn, packagesFolderName, requireStoreIn, snapshotInto } from '../backup.js';
import { soleServer } from '../jobs/queue.js';
import { type BlobStore, FolderBlobs } from './blobs.js';
import { migrate } from './migrate.js';
import { databaseName, openPostgres, tablesIn } from './postgres.js';
import type { Db } from './schema.js';
import { lockDataFolder, openSqlite } from './sqlite.js';

export interface MoveReport {
  /** Without user and password. */
  database: string;
  /** By table. */
  rows: Record<string, number>;
  packages: number;
}

const rowsPerStatement = 500;

async function countOf(db: Db, table: string): Promise<number> {
  const { rows } = await sql<{ count: number }>`select count(*) as count from ${sql.id(table)}`.execute(db);
  return rows[0]?.count ?? 0;
}

/** Our own tables, as the migrations leave them, count as empty. */
async function requireEmpty(target: Db): Promise<void> {
  for (const table of await tablesIn(target)) {
    const seeded = table === 'counters' ? 1 : 0;
    if (table === 'migrations' || (await countOf(target, table)) <= seeded) continue;
    const hint = 'Make a new database, and start no server on it before the move. Nothing was changed.';
    throw new MeshDfuError('refused', 'target-not-empty', `The database has rows in "${table}".`, hint);
  }
}

/** Each after those that it refers to. */
async function tablesInOrder(source: Db): Promise<string[]> {
  const { rows } = await sql<{ name: string; parent: string | null }>`
    select name, "table" as parent from sqlite_master left join pragma_foreign_key_list(name)
    where sqlite_master.type = 'table' and name not like 'sqlite_%' and name <> 'migrations'`.execute(source);
  const [seen, ordered] = [new Set<string>(), [] as string[]];
  const visit = (table: string): void => {
    if (seen.has(table)) return;
    seen.add(table);
    for (const { name, parent } of rows) if (name === table && parent) visit(parent);
    ordered.push(table);
  };
  for (const { name } of rows) visit(name);
  return ordered;
}

/** Oldest first, so that a distributor comes before its nodes. */
async function copyTable(source: Db, target: Db, table: string): Promise<number> {
  const name = sql.id(table);
  await sql`delete from ${name}`.execute(target);
  for (let after = 0; ; ) {
    const { rows } = await sql<{ _position: number }>`
      select rowid as _position, * from ${name} where rowid > ${after} order by rowid limit ${rowsPerStatement}`.execute(
      source,
    );
    const last = rows.at(-1);
    if (!last) break;
    after = last._position;
    await target
      .insertInto(table as never)
      .values(rows.map(({ _position, ...row }) => row) as never)
      .execute();
  }
  const [wanted, arrived] = [await countOf(source, table), await countOf(target, table)];
  if (arrived !== wanted) throw new Error(`${arrived} of the ${wanted} rows of "${table}" arrived`);
  return arrived;
}

async function copyRows(source: Db, target: Db): Promise<MoveReport['rows']> {
  const tables = await tablesInOrder(source);
  // A server that starts meanwhile must wait, and one that has started must be noticed.
  await sql`lock table counters in exclusive mode`.execute(target);
  await requireEmpty(target);
  const counts: MoveReport['rows'] = {};
  for (const table of tables) counts[table] = await copyTable(source, target, table);
  // From the highest id ever given, since history names rows that are gone.
  const sequences = await sql<{ name: string; seq: number }>`select * from sqlite_sequence`.execute(source);
  for (const { name, seq } of sequences.rows)
    await sql`alter table ${sql.id(name)} alter column id restart with ${sql.lit(seq + 1)}`.execute(target);
  // A service that crashed holds its jobs without a lease, so no other would ever take them.
  await target
    .updateTable('jobs')
    .set({ owner: null, lease_until: 0 })
    .where('owner', '=', soleServer)
    .execute();
  return counts;
}

async function holdsWhole(blobs: BlobStore, sha256: string): Promise<boolean> {
  const content = await blobs.read(sha256).catch(() => undefined);
  const hash = createHash('sha256');
  for await (const chunk of content ?? []) hash.update(chunk);
  return content !== undefined && hash.digest('hex') === sha256;
}

async function copyFleet(
  source: Db,
  target: Db,
  folder: string,
  blobs: BlobStore,
): Promise<Omit<MoveReport, 'database'>> {
  await requireEmpty(target);
  const files = await packageFilesIn(source);
  let added: string[] = [];
  try {
    for (const sha256 of files) {
      if (await holdsWhole(blobs, sha256)) continue;
      if (!(await holdsWhole(new FolderBlobs(folder), sha256))) {
        const message = `The stored file ${sha256} is missing or damaged.`;
        throw new MeshDfuError(
          'refused',
          'package-damaged',
          message,
          'Upload that package again, or remove it.',
        );
      }
      added.push(sha256);
      await blobs.put(sha256, join(folder, sha256));
      if (!(await holdsWhole(blobs, sha256))) throw new Error(`the file ${sha256} did not arrive whole`);
    }
    await migrate(target, 'postgres');
    return await target.transaction().execute(async (transaction) => {
      const rows = await copyRows(source, transaction);
      // A commit whose answer is lost may have happened, so from here on the files stay.
      added = [];
      return { rows, packages: files.length };
    });
  } catch (error) {
    for (const sha256 of added) await blobs.delete(sha256).catch(() => {});
    throw error;
  }
}

/** Copies the fleet of a stopped service into an empty database, wholly or not at all. The data folder stays as it is. */
export async function moveStore(data: string, url: string, blobs?: BlobStore): Promise<MoveReport> {
  const database = databaseName(url);
  const folder = join(data, packagesFolderName);
  requireStoreIn(data);
  const cleanUps: (() => unknown)[] = [lockDataFolder(data)];
  try {
    const target = await openPostgres(url, { migrate: false });
    cleanUps.push(() => target.close());
    // The source may have an older schema, and only a copy of it may be brought up to date.
    const scratch = await mkdtemp(join(tmpdir(), 'meshdfu-move-'));
    cleanUps.push(() => rm(scratch, { recursive: true, force: true }));
    await snapshotInto(scratch, data);
    const source = await openSqlite(scratch);
    cleanUps.push(() => source.close());
    return { database, ...(await copyFleet(source.db, target.db, folder, blobs ?? new FolderBlobs(folder))) };
  } catch (cause) {
    if (cause instanceof MeshDfuError) throw cause;
    const hint =
      'The data folder is as it was, and the database has none of its rows. Mend the cause, and try again.';
    throw new MeshDfuError('refused', 'move-failed', `The move failed: ${messageOf(cause)}`, hint, { cause });
  } finally {
    for (const cleanUp of cleanUps.toReversed()) await cleanUp();
  }
}
