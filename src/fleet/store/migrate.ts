import { type Kysely, sql } from 'kysely';
import { MeshDfuError } from '../../errors.js';
import { createFleet } from './migrations/001-fleet.js';
import { addGroupsAndSites } from './migrations/002-groups-and-sites.js';
import type { DialectName, Migration } from './migrations/columns.js';
import type { Db } from './schema.js';

/** A migration's number is its position, from 1. Released ones never change. */
const migrations: readonly Migration[] = [createFleet, addGroupsAndSites];

const migrationLock = 0x6d646675;

/** Brings the schema up to date, wholly or not at all. */
export async function migrate(db: Db, dialect: DialectName): Promise<void> {
  await db.transaction().execute(async (transaction) => {
    if (dialect === 'postgres')
      await sql`select pg_advisory_xact_lock(${migrationLock})`.execute(transaction);
    await sql`create table if not exists migrations (number integer primary key)`.execute(transaction);
    const { rows } = await sql<{
      latest: number | null;
    }>`select max(number) as latest from migrations`.execute(transaction);
    const done = rows[0]?.latest ?? 0;
    if (done > migrations.length) {
      const message = `The store has schema ${done}, and this meshdfu knows only up to ${migrations.length}.`;
      throw new MeshDfuError(
        'input',
        'store-too-new',
        message,
        'Upgrade meshdfu, or restore a backup. Nothing was changed.',
      );
    }
    for (const [index, migration] of migrations.entries()) {
      if (index < done) continue;
      await migration(transaction as unknown as Kysely<unknown>, dialect);
      await sql`insert into migrations (number) values (${index + 1})`.execute(transaction);
    }
  });
}
