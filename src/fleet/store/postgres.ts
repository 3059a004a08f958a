import {
  HandleEmptyInListsPlugin,
  Kysely,
  PostgresDialect,
  replaceWithNoncontingentExpression,
  sql,
} from 'kysely';
import type { Clock } from '../../clock.js';
import { MeshDfuError, messageOf } from '../../errors.js';
import { type Logger, silentLogger } from '../../logger.js';
import { migrate } from './migrate.js';
import type { Db, Schema } from './schema.js';
import type { Store } from './store.js';

export interface PostgresOptions {
  /** By default true. */
  migrate?: boolean;
  logger?: Logger;
}

/** The address without its user, password and settings: fit for a log. */
export function databaseName(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  // With a bare / ? or # in it, part of a password would pass for the host or the path.
  if (url && /^postgres(ql)?:\/\//i.test(text) && !/[@#]/.test(url.pathname + url.search + url.hash))
    return `postgres://${url.host}${url.pathname}`;
  const hint =
    'Write it as postgres://USER@HOST:5432/NAME, with any password percent-encoded or in PGPASSWORD.';
  throw new MeshDfuError('input', 'bad-database-url', "The database's address cannot be used.", hint);
}

/** Those of the schema in which ours are made. */
export async function tablesIn(db: Db): Promise<string[]> {
  const listed = sql<{
    name: string;
  }>`select tablename as name from pg_tables where schemaname = current_schema()`;
  return (await listed.execute(db)).rows.map(({ name }) => name);
}

async function requireUtf8(db: Db): Promise<void> {
  const { rows } = await sql<{ server_encoding: string }>`show server_encoding`.execute(db);
  const encoding = rows[0]?.server_encoding;
  if (encoding !== 'UTF8') throw new Error(`its encoding is ${encoding}, and must be UTF8`);
}

function unusable(name: string, error: unknown): MeshDfuError {
  if (error instanceof MeshDfuError && error.kind !== 'link') return error;
  const cause = error instanceof MeshDfuError ? error.cause : error;
  const reason = messageOf(cause instanceof AggregateError ? cause.errors[0] : cause);
  const hint =
    'Check the address and the password, and that the database exists and this user may make tables in it.';
  return new MeshDfuError('link', 'store-unusable', `The store at ${name} cannot be opened: ${reason}`, hint);
}

/** A store that several servers may share. */
export async function openPostgres(
  url: string,
  options: PostgresOptions = {},
): Promise<Store & { clock: Clock }> {
  const name = databaseName(url);
  const { Connections } = await import('./postgres-pool.js');
  const { DatabaseWatch } = await import('./postgres-watch.js');
  const pool = new Connections(url);
  const db = new Kysely<Schema>({
    dialect: new PostgresDialect({ pool }),
    // SQLite takes "in ()", and PostgreSQL does not.
    plugins: [new HandleEmptyInListsPlugin({ strategy: replaceWithNoncontingentExpression })],
  });
  const watch = new DatabaseWatch(pool, options.logger ?? silentLogger);
  const close = (): Promise<void> => {
    watch.close();
    return db.destroy();
  };
  try {
    await requireUtf8(db);
    if (options.migrate ?? true) await migrate(db, 'postgres');
    await watch.start();
  } catch (error) {
    await close();
    throw unusable(name, error);
  }
  return {
    db,
    dialect: 'postgres',
    shared: true,
    clock: watch.clock,
    announce: () => watch.announce(db),
    onAnnouncement: (listener) => watch.onAnnouncement(listener),
    close,
  };
}
