import { createWriteStream, existsSync } from 'node:fs';
import { mkdir, mkdtemp, readdir, rename, rm, rmdir } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { sql } from 'kysely';
import { MeshDfuError, messageOf } from '../errors.js';
import { type BlobStore, FolderBlobs } from './store/blobs.js';
import { requireSqlite, usesPostgres } from './store/postgres-marker.js';
import type { Db } from './store/schema.js';
import { databaseFileName, openSqlite } from './store/sqlite.js';

export const packagesFolderName = 'packages';

export interface BackupReport {
  folder: string;
  packages: number;
}

const tries = 3;

export function requireStoreIn(data: string): void {
  requireSqlite(data);
  if (existsSync(join(data, databaseFileName))) return;
  const hint = 'Name the folder of the service with --data. "meshdfu serve" makes it.';
  throw new MeshDfuError('input', 'no-store', `There is no store in ${data}.`, hint);
}

export function noBackupOfPostgres(): MeshDfuError {
  const hint = 'Dump the database with pg_dump, then copy the folder or bucket of the packages.';
  return new MeshDfuError(
    'input',
    'uses-postgresql',
    'This fleet is in PostgreSQL, which has its own backup.',
    hint,
  );
}

export async function snapshotInto(folder: string, data: string): Promise<void> {
  const source = await openSqlite(data, { migrate: false });
  try {
    await sql`vacuum into ${join(folder, databaseFileName)}`.execute(source.db);
  } finally {
    await source.close();
  }
}

export async function packageFilesIn(db: Db): Promise<string[]> {
  return (await db.selectFrom('packages').select('sha256').distinct().execute()).map(({ sha256 }) => sha256);
}

async function copyInto(staging: string, data: string, blobs: BlobStore): Promise<number> {
  await snapshotInto(staging, data);
  const copy = await openSqlite(staging, { migrate: false });
  const files = await packageFilesIn(copy.db).finally(() => copy.close());
  await mkdir(join(staging, packagesFolderName));
  for (const sha256 of files) {
    await pipeline(
      await blobs.read(sha256),
      createWriteStream(join(staging, packagesFolderName, sha256), { flush: true }),
    );
  }
  return files.length;
}

/** Copies a data folder as it is at one instant, also while it is being served. The copy is a data folder itself. */
export async function backUp(
  data: string,
  destination: string,
  blobs: BlobStore = new FolderBlobs(join(data, packagesFolderName)),
): Promise<BackupReport> {
  const folder = resolve(destination);
  if (usesPostgres(data)) throw noBackupOfPostgres();
  requireStoreIn(data);
  if (existsSync(folder) && (await readdir(folder).catch(() => ['a file'])).length > 0) {
    throw new MeshDfuError(
      'input',
      'file-exists',
      `${destination} exists, and is not an empty folder.`,
      'Choose a new folder.',
    );
  }
  for (let attempt = 1; ; attempt++) {
    let staging: string | undefined;
    try {
      await mkdir(dirname(folder), { recursive: true });
      staging = await mkdtemp(`${folder}.part-`);
      const packages = await copyInto(staging, data, blobs);
      if (existsSync(folder)) await rmdir(folder);
      await rename(staging, folder);
      return { folder, packages };
    } catch (cause) {
      if (staging) await rm(staging, { recursive: true, force: true });
      // A package may have been removed since the database was copied.
      if ((cause as NodeJS.ErrnoException).code === 'ENOENT' && attempt < tries) continue;
      const hint = 'Check the destination and its free space. The service is not affected.';
      throw new MeshDfuError('refused', 'backup-failed', `The backup failed: ${messageOf(cause)}`, hint, {
        cause,
      });
    }
  }
}
