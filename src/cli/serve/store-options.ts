import { access, constants, mkdir } from 'node:fs/promises';
import { Option } from 'commander';
import { MeshDfuError, messageOf } from '../../errors.js';
import type { FleetOptions } from '../../fleet/fleet.js';
import type { BlobStore } from '../../fleet/store/blobs.js';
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

const usage = (message: string, hint: string): MeshDfuError =>
  new MeshDfuError('input', 'usage', message, hint);

/** The variables are those of Amazon's own tools. */
async function openBucket(location: string): Promise<BlobStore> {
  const { env } = process;
  const [accessKeyId, secretAccessKey] = [env.AWS_ACCESS_KEY_ID?.trim(), env.AWS_SECRET_ACCESS_KEY?.trim()];
  if (!accessKeyId || !secretAccessKey)
    throw usage('There are no keys for the S3 store.', 'Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.');
  const { S3Blobs } = await import('../../fleet/store/s3.js');
  const blobs = new S3Blobs({
    ...{ location, accessKeyId, secretAccessKey },
    sessionToken: env.AWS_SESSION_TOKEN?.trim(),
    region: env.AWS_REGION || env.AWS_DEFAULT_REGION,
    endpoint: env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL,
  });
  await blobs.check();
  return blobs;
}

async function openFolder(folder: string): Promise<BlobStore> {
  try {
    await mkdir(folder, { recursive: true });
    await access(folder, constants.R_OK | constants.W_OK);
  } catch (cause) {
    const message = `Packages cannot be kept in ${folder}: ${messageOf(cause)}`;
    throw new MeshDfuError('input', 'store-unusable', message, 'Check the folder and its permissions.', {
      cause,
    });
  }
  const { FolderBlobs } = await import('../../fleet/store/blobs.js');
  return new FolderBlobs(folder);
}

/** Undefined stands for the data folder. */
export async function openPackages(place: string | undefined): Promise<BlobStore | undefined> {
  if (!place) return undefined;
  if (/^s3:/i.test(place)) return openBucket(place);
  if (place.includes('://'))
    throw usage('Packages cannot be kept at such an address.', 'Give a folder, or s3://BUCKET/PREFIX.');
  return openFolder(place);
}

export async function storeOptions(
  { database, packages }: StoreFlags,
  logger: Logger,
): Promise<Pick<FleetOptions, 'openStore' | 'blobs'>> {
  if (!database) {
    if (packages)
      throw usage(
        'With SQLite, packages stay in the data folder.',
        'Add --database, or leave --packages out.',
      );
    return {};
  }
  const { databaseName, openPostgres } = await import('../../fleet/store/postgres.js');
  logger.info({ database: databaseName(database) }, 'the fleet is in PostgreSQL');
  const blobs = await openPackages(packages);
  if (!blobs)
    logger.warn({}, 'packages are in the data folder, where no other server finds them; add --packages');
  return { blobs, openStore: () => openPostgres(database, { logger }) };
}
