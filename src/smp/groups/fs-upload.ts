import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { z } from 'zod';
import { MeshDfuError } from '../../errors.js';
import type { SmpClient } from '../client.js';
import { type Command, unsigned } from '../command.js';
import { isUnanswered } from '../link-errors.js';
import { packetSize, requestTooLarge } from '../packet.js';
import { groups, SmpError } from '../smp-error.js';
import { findUploadLimits } from '../upload-limits.js';
import { closeFile, fileHash, fileSize } from './fs.js';

const MAX_LOSSES_IN_ONE_PLACE = 4;
const NOT_OFFERED = ['not-supported', 'unknown-hash-type'];

/** How the device's copy was compared with ours. */
export type FileCheck = 'sha256' | 'crc32' | 'size' | 'none';

const uploadCommand: Command<{ off: number }> = {
  name: 'file upload',
  group: groups.fs,
  id: 0,
  op: 'write',
  // A repeated first chunk is appended, and a repeated later one refused.
  repeatable: false,
  reply: z.object({ off: unsigned }),
};

const hashers = {
  sha256: (bytes: Uint8Array): string => createHash('sha256').update(bytes).digest('hex'),
  crc32: (bytes: Uint8Array): string => crc32(bytes).toString(16).padStart(8, '0'),
};

function ifOffered<Reply>(request: Promise<Reply>): Promise<Reply | undefined> {
  return request.catch((error) => {
    if (error instanceof SmpError && NOT_OFFERED.includes(error.code)) return undefined;
    throw error;
  });
}

function mismatch(name: string, problem: string, hint = 'Upload it again.'): MeshDfuError {
  return new MeshDfuError(
    'refused',
    'file-mismatch',
    `${name} on the device is not what was sent: ${problem}.`,
    hint,
  );
}

async function check(client: SmpClient, name: string, bytes: Uint8Array): Promise<FileCheck> {
  const size = await ifOffered(fileSize(client, name));
  if (size !== undefined && size !== bytes.length) {
    const hint =
      bytes.length === 0 ? 'This device cannot empty a file. Upload at least one byte.' : undefined;
    throw mismatch(name, `it has ${size} bytes, not ${bytes.length}`, hint);
  }
  for (const type of bytes.length > 0 ? (['sha256', 'crc32'] as const) : []) {
    const found = await ifOffered(fileHash(client, name, { type }));
    if (!found) continue;
    if (found.hash !== hashers[type](bytes)) throw mismatch(name, `its ${type} differs`);
    return type;
  }
  return size === undefined ? 'none' : 'size';
}

/** After silence, the file's size tells whether a chunk arrived. Where it cannot, the upload starts over. */
async function resumePoint(client: SmpClient, name: string, start: number, end: number): Promise<number> {
  await ifOffered(closeFile(client));
  // With the first chunk in doubt, the size may still be that of the old file.
  const size = start === 0 ? undefined : await ifOffered(fileSize(client, name));
  return size === start || size === end ? size : 0;
}

/** Writes a file, one chunk at a time, and has the device prove its content where it can. */
export async function uploadFile(
  client: SmpClient,
  name: string,
  bytes: Uint8Array,
  onProgress?: (offset: number) => void,
): Promise<{ checked: FileCheck }> {
  const limit = (await findUploadLimits(client)).packetSize;
  // The length of a byte string takes up to two bytes more than that of an empty one.
  const overhead = packetSize({ name, off: bytes.length, len: bytes.length, data: new Uint8Array() }) + 2;
  if (overhead >= limit) throw requestTooLarge(overhead + 1, limit);
  await ifOffered(closeFile(client));
  let offset = 0;
  let furthest = 0;
  let losses = 0;
  for (let finished = false; !finished; ) {
    const data = bytes.subarray(offset, offset + limit - overhead);
    const end = offset + data.length;
    try {
      const { off } = await client.request(uploadCommand, {
        name,
        off: offset,
        data,
        len: offset === 0 ? bytes.length : undefined,
      });
      if (off !== end) throw mismatch(name, `the device counts ${off} bytes where ${end} were sent`);
      offset = end;
      finished = end === bytes.length;
      onProgress?.(offset);
    } catch (error) {
      if (!isUnanswered(error) || ++losses > MAX_LOSSES_IN_ONE_PLACE) throw error;
      offset = await resumePoint(client, name, offset, end);
      finished = offset > 0 && offset === bytes.length;
    }
    if (offset > furthest) [furthest, losses] = [offset, 0];
  }
  // What was written shows only once the file is closed.
  await ifOffered(closeFile(client));
  return { checked: await check(client, name, bytes) };
}
