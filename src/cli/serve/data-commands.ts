// Commands that work on a data folder, whether or not a service is using it.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { wallClock } from '../../clock.js';
import { MeshDfuError } from '../../errors.js';
import { backUp } from '../../fleet/backup.js';
import { EventLog } from '../../fleet/event-log.js';
import { allPages } from '../../fleet/store/paging.js';
import { databaseFileName, openSqlite } from '../../fleet/store/sqlite.js';
import { builtInActors, type Token, Tokens } from '../../fleet/tokens.js';
import { silentLogger } from '../../logger.js';
import { counted } from '../../units.js';
import type { CommandContext } from '../context.js';
import { table } from '../output.js';

export interface DataFlags {
  data: string;
}

export interface TokenFlags extends DataFlags {
  write?: boolean;
  shell?: boolean;
  gateway?: boolean;
}

async function withTokens<Result>(data: string, work: (tokens: Tokens) => Promise<Result>): Promise<Result> {
  // A token made in a mistyped folder would open nothing.
  if (!existsSync(join(data, databaseFileName))) {
    const hint = 'Name the folder of the service with --data. "meshdfu serve" makes it.';
    throw new MeshDfuError('input', 'no-store', `There is no store in ${data}.`, hint);
  }
  // Migrating is left to the service, which may be running, and older than this command.
  const store = await openSqlite(data, { migrate: false });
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
  const issued = await withTokens(flags.data, (tokens) => tokens.create(wanted, builtInActors.commandLine));
  output.note(`Made token ${issued.id}, with ${issued.access} access. Its secret is shown only now.`);
  output.result(issued, issued.token);
}

export async function listTokens({ output }: CommandContext, { data }: DataFlags): Promise<void> {
  const all: Token[] = [];
  await withTokens(data, async (tokens) => {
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

export async function revokeToken(
  { output }: CommandContext,
  id: number,
  { data }: DataFlags,
): Promise<void> {
  const token = await withTokens(data, (tokens) => tokens.revoke(id, builtInActors.commandLine));
  output.result(token, `Token ${id}, "${token.name}", is revoked.`);
}

export async function runBackup(
  { output }: CommandContext,
  folder: string,
  { data }: DataFlags,
): Promise<void> {
  const report = await backUp(data, folder);
  output.result(
    report,
    `Copied the store and ${counted(report.packages, 'package file')} to ${report.folder}.`,
  );
}
