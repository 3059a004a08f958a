import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { expect, it } from 'vitest';
import { S3Blobs } from '../../src/fleet/store/s3.js';
import { startS3 } from './fake-s3.js';
import { openFleet } from './stores.js';

it('keeps packages in a bucket, serves ranges, and rides out a busy moment', async () => {
  const s3 = await startS3();
  const blobs = new S3Blobs({ ...s3.options, sessionToken: 'for-an-hour', region: 'eu-north-1' });
  await blobs.check();
  const { packages } = await openFleet({ blobs });
  const bytes = randomBytes(300_000);
  s3.busy = 2;

  const { id, sha256 } = await packages.add(bytes, 'data.bin');

  expect([...s3.objects.keys()]).toEqual([`site=a/packages/${sha256}`]);
  expect(bytes.equals(await packages.content(sha256))).toBe(true);
  expect(await buffer(await packages.stream(sha256, { start: 5, end: 9 }))).toEqual(bytes.subarray(5, 10));
  await packages.remove(id);
  await expect(packages.content(sha256)).rejects.toMatchObject({ code: 'package-damaged' });
});

it.each([
  [{ secretAccessKey: 'wrong' }, 0, 'storage-refused'],
  [{ location: 's3://other' }, 0, 'storage-refused'],
  [{}, 3, 'storage-unreachable'],
  [{ location: 's3://key:hunter2@firmware' }, 0, 'bad-storage-url'],
  [{ location: 's3://firmware/../other' }, 0, 'bad-storage-url'],
  [{ endpoint: 'hunter2' }, 0, 'bad-storage-url'],
])('fails its check with %j and %i busy answers', async (options, busy, code) => {
  const s3 = Object.assign(await startS3(), { busy });
  const check = async () => new S3Blobs({ ...s3.options, ...options }).check();

  await expect(check()).rejects.toMatchObject({ code, message: expect.not.stringContaining('hunter2') });
});
