import { access, constants, mkdir } from 'node:fs/promises';
import { MeshDfuError, messageOf } from '../../errors.js';
import { type BlobStore, FolderBlobs } from './blobs.js';

const usage = (message: string, hint: string): MeshDfuError =>
  new MeshDfuError('input', 'usage', message, hint);

/** The variables are those of Amazon's own tools. */
async function openBucket(location: string): Promise<BlobStore> {
  const { env } = process;
  const [accessKeyId, secretAccessKey] = [env.AWS_ACCESS_KEY_ID?.trim(), env.AWS_SECRET_ACCESS_KEY?.trim()];
  if (!accessKeyId || !secretAccessKey)
    throw usage('There are no keys for the S3 store.', 'Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.');
  const { S3Blobs } = await import('./s3.js');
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
  return new FolderBlobs(folder);
}

/** A folder, or `s3://BUCKET/PREFIX`. It is checked at once, so that a wrong one shows at the start. */
export async function openPackages(place: string): Promise<BlobStore> {
  if (/^s3:/i.test(place)) return openBucket(place);
  if (place.includes('://'))
    throw usage('Packages cannot be kept at such an address.', 'Give a folder, or s3://BUCKET/PREFIX.');
  return openFolder(place);
}
