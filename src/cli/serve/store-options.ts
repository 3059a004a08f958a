import { Option } from 'commander';
import { MeshDfuError } from '../../errors.js';
import type { FleetOptions } from '../../fleet/fleet.js';
import type { Logger } from '../../logger.js';

export interface StoreFlags {
  /** May hold a password. */
  database?: string;
  packages?: string;
}

export const databaseOption = (): Option =>
  new Option('--database <url>', 'the fleet is in PostgreSQL, at postgres://USER@HOST/NAME').env(
    'MESHDFU_DATABASE',
  );

export const packagesOption = (): Option =>
  new Option('--packages <place>', 'a folder that all servers share, or s3://BUCKET/PREFIX').env(
    'MESHDFU_PACKAGES',
  );

export async function storeOptions(
  { database, packages }: StoreFlags,
  logger: Logger,
): Promise<Pick<FleetOptions, 'openStore' | 'blobs'>> {
  if (!database) {
    if (packages)
      throw new MeshDfuError(
        'input',
        'usage',
        'With SQLite, packages stay in the data folder.',
        'Add --database, or leave --packages out.',
      );
    return {};
  }
  const { databaseName, openPostgres } = await import('../../fleet/store/postgres.js');
  logger.info({ database: databaseName(database) }, 'the fleet is in PostgreSQL');
  const { openPackages } = await import('../../fleet/store/package-places.js');
  const blobs = packages ? await openPackages(packages) : undefined;
  if (!blobs)
    logger.warn({}, 'packages are in the data folder, where no other server finds them; add --packages');
  return { blobs, openStore: () => openPostgres(database, { logger }) };
}
