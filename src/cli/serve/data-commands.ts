// Commands that work on a store itself, and not through a service.
import { wallClock } from '../../clock.js';
import { MeshDfuError } from '../../errors.js';
import { backUp, noBackupOfPostgres, requireStoreIn } from '../../fleet/backup.js';
import { EventLog } from '../../fleet/event-log.js';
import { moveStore } from '../../fleet/store/move.js';
import { openPackages } from '../../fleet/store/package-places.js';
import { allPages } from '../../fleet/store/paging.js';
import { databaseName, openPostgres, tablesIn } from '../../fleet/store/postgres.js';
import { openSqlite } from '../../fleet/store/sqlite.js';
import type { Store } from '../../fleet/store/store.js';
import { builtInActors, type Token, Tokens } from '../../fleet/tokens.js';
import { silentLogger } from '../../logger.js';
import { counted } from '../../units.js';
import type { CommandContext } from '../context.js';
import { table } from '../output.js';

export interface DataFlags {
  data: string;
  database?: string;
}

export interface MoveFlags {
  data: string;
  to: string;
  packages?: string;
}

export interface TokenFlags extends DataFlags {
  write?: boolean;
  shell?: boolean;
  gateway?: boolean;
}

/**
 * A token made in a mistyped place would open nothing, so the store must exist. Migrating is left to the
 * service, which may be running, and older than this command.
 */
async function openExisting({ data, database }: DataFlags): Promise<Store> {
  if (!database) {
    requireStoreIn(data);
    return openSqlite(data, { migrate: false });
  }
  const store = await openPostgres(database, { migrate: false });
  if ((await tablesIn(store.db)).includes('migrations')) return store;
  await store.close();
  const hint = 'Name the database of the service. "meshdfu serve" makes its tables.';
  throw new MeshDfuError('input', 'no-store', `There is no store at ${databaseName(database)}.`, hint);
}

async function withTokens<Result>(
  flags: DataFlags,
  work: (tokens: Tokens) => Promise<Result>,
): Promise<Result> {
  const store = await openExisting(flags);
  try {
    return await work(new Tokens(store.db, await EventLog.open(store, wallClock, silentLogger)));
  } finally {
    await store.close();
  }
}

export async function createToken(
  { output }: CommandContext,
  name: string,
  flags: TokenFlags,
): Promise<void> {
  const wanted = {
    name,
    access: flags.gateway ? 'gateway' : flags.write ? 'write' : 'read',
    shell: flags.shell ?? false,
  } as const;
  const issued = await withTokens(flags, (tokens) => tokens.create(wanted, builtInActors.commandLine));
  output.note(`Made token ${issued.id}, with ${issued.access} access. Its secret is shown only now.`);
  output.result(issued, issued.token);
}

export async function listTokens({ output }: CommandContext, flags: DataFlags): Promise<void> {
  const all: Token[] = [];
  await withTokens(flags, async (tokens) => {
    for await (const token of allPages((page) => tokens.list(page))) all.push(token);
  });
  const rows = all.map(({ id, name, access, shell, createdAt, revokedAt }) => [
    String(id),
    name,
    shell ? `${access}, shell` : access,
    createdAt,
    revokedAt ?? '',
  ]);
  const text = table([['ID', 'NAME', 'ACCESS', 'CREATED', 'REVOKED'], ...rows]);
  output.result({ tokens: all }, all.length > 0 ? text : 'There are no tokens.');
}

export async function revokeToken({ output }: CommandContext, id: number, flags: DataFlags): Promise<void> {
  const token = await withTokens(flags, (tokens) => tokens.revoke(id, builtInActors.commandLine));
  output.result(token, `Token ${id}, "${token.name}", is revoked.`);
}

export async function runBackup(
  { output }: CommandContext,
  folder: string,
  { data, database }: DataFlags,
): Promise<void> {
  if (database) throw noBackupOfPostgres();
  const report = await backUp(data, folder);
  output.result(
    report,
    `Copied the store and ${counted(report.packages, 'package file')} to ${report.folder}.`,
  );
}

export async function runMove({ output }: CommandContext, { data, to, packages }: MoveFlags): Promise<void> {
  const report = await moveStore(data, to, packages ? await openPackages(packages) : undefined);
  const rows = Object.values(report.rows).reduce((sum, count) => sum + count, 0);
  const files = counted(report.packages, 'package file');
  const where = packages ? `and ${files} to ${packages}` : `and left ${files} in ${data}`;
  output.result(report, `Copied ${counted(rows, 'row')} to ${report.database}, ${where}.`);
  output.note(`From now on, start the service with --database${packages ? ' and --packages' : ''}.`);
}
