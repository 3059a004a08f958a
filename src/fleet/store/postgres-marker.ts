// A data folder may still hold the SQLite file of the time before a move. Nothing may take that for the fleet.
import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { MeshDfuError } from '../../errors.js';

const markerIn = (data: string): string => join(data, 'uses-postgresql');

export const markAsPostgres = (data: string): Promise<void> =>
  writeFile(markerIn(data), 'This server keeps its fleet in PostgreSQL.\n');

export const usesPostgres = (data: string): boolean => existsSync(markerIn(data));

export function requireSqlite(data: string): void {
  if (!usesPostgres(data)) return;
  const hint = `Name the database with --database or MESHDFU_DATABASE. To go back to SQLite, delete ${markerIn(data)}.`;
  throw new MeshDfuError('input', 'uses-postgresql', `The fleet of ${data} is in PostgreSQL.`, hint);
}
