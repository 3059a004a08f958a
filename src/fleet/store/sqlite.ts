import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { Kysely, type SqliteDatabase, SqliteDialect, type SqliteStatement } from 'kysely';
import Database from 'libsql';
import { MeshDfuError, messageOf } from '../../errors.js';
import { migrate } from './migrate.js';
import type { Schema } from './schema.js';
import type { Store } from './store.js';

export const databaseFileName = 'meshdfu.db';

const cachedStatements = 200;

/** libsql aborts the process when it is handed a boolean. */
const bindable = (parameters: readonly unknown[]): unknown[] =>
  parameters.map((value) => (typeof value === 'boolean' ? Number(value) : (value ?? null)));

function forKysely(database: Database.Database): SqliteDatabase {
  const statements = new Map<string, SqliteStatement>();
  const prepare = (text: string): SqliteStatement => {
    // Taking the write lock at once lets a second process wait its turn, where it would otherwise fail.
    const statement = database.prepare(text === 'begin' ? 'begin immediate' : text);
    return {
      reader: statement.columns().length > 0,
      all: (parameters) => statement.all(bindable(parameters)),
      iterate: (parameters) => statement.iterate(bindable(parameters)),
      // A full disk has rolled the transaction back already, and its error is the one to report.
      run: (parameters) =>
        text === 'rollback' && !database.inTransaction
          ? { changes: 0, lastInsertRowid: 0 }
          : statement.run(bindable(parameters)),
    };
  };
  return {
    close: () => database.close(),
    prepare: (text) => {
      const statement = statements.get(text) ?? prepare(text);
      statements.delete(text);
      statements.set(text, statement);
      if (statements.size > cachedStatements) statements.delete(statements.keys().next().value as string);
      return statement;
    },
  };
}

function unusable(folder: string, cause: unknown): MeshDfuError {
  if (cause instanceof MeshDfuError) return cause;
  const hint = 'Check the folder and its permissions, or restore a backup. Nothing was changed.';
  return new MeshDfuError(
    'input',
    'store-unusable',
    `The store in ${folder} cannot be opened: ${messageOf(cause)}`,
    hint,
    { cause },
  );
}

/** The system releases this lock when the process ends, however it ends. */
export function lockDataFolder(folder: string): () => void {
  let lock: Database.Database | undefined;
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    lock = new Database(join(folder, 'service.lock'));
    lock.exec('pragma journal_mode = off; begin exclusive');
  } catch (cause) {
    lock?.close();
    if (!/locked/.test(messageOf(cause))) throw unusable(folder, cause);
    throw new MeshDfuError(
      'refused',
      'data-folder-in-use',
      `Another meshdfu is serving ${folder}.`,
      'Stop it, or choose another folder with --data.',
    );
  }
  const held = lock;
  return () => {
    held.exec('rollback');
    held.close();
  };
}

/** Takes no lock, so a backup can open it beside a running service. */
export async function openSqlite(folder: string, options = { migrate: true }): Promise<Store> {
  let database: Database.Database | undefined;
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    database = new Database(join(folder, databaseFileName));
    database.exec(
      'pragma busy_timeout = 5000; pragma journal_mode = wal; pragma synchronous = full; pragma foreign_keys = on',
    );
    const db = new Kysely<Schema>({ dialect: new SqliteDialect({ database: forKysely(database) }) });
    if (options.migrate) await migrate(db, 'sqlite');
    return { db, dialect: 'sqlite', shared: false, close: () => db.destroy() };
  } catch (cause) {
    database?.close();
    throw unusable(folder, cause);
  }
}
