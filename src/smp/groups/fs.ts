import { z } from 'zod';
import { toHex } from '../../bytes.js';
import type { SmpClient } from '../client.js';
import { byteString, readCommand, unsigned, writeCommand } from '../command.js';
import { groups } from '../smp-error.js';
import { type DownloadOptions, download, downloadReply } from './download.js';

/** The device reads the whole file before it answers. */
const HASH_TIMEOUT_MS = 30_000;

export interface FileHash {
  type: string;
  /** Of the part that was hashed. */
  length: number;
  /** Hex, for a checksum too. */
  hash: string;
}

const hashReply = z
  .object({ type: z.string(), len: unsigned, output: z.union([byteString, unsigned]) })
  .transform(
    ({ type, len, output }): FileHash => ({
      type,
      length: len,
      hash: typeof output === 'number' ? output.toString(16).padStart(8, '0') : toHex(output),
    }),
  );
const hashTypes = z.object({ types: z.record(z.string(), z.object({ size: unsigned })) });

const downloadCommand = readCommand('file download', groups.fs, 0, downloadReply);
const sizeCommand = readCommand('file status', groups.fs, 1, z.object({ len: unsigned }));
const hashCommand = { ...readCommand('file hash', groups.fs, 2, hashReply), timeoutMs: HASH_TIMEOUT_MS };
const hashTypesCommand = readCommand('hash type list', groups.fs, 3, hashTypes);
const closeCommand = writeCommand('file close', groups.fs, 4, { repeatable: true });

export function downloadFile(
  client: SmpClient,
  name: string,
  onPiece?: DownloadOptions['onPiece'],
): Promise<Uint8Array> {
  return download((off) => client.request(downloadCommand, { name, off }), { onPiece });
}

export async function fileSize(client: SmpClient, name: string): Promise<number> {
  return (await client.request(sizeCommand, { name })).len;
}

/** Without a type, the device chooses. */
export function fileHash(
  client: SmpClient,
  name: string,
  { type, offset, length }: { type?: string; offset?: number; length?: number } = {},
): Promise<FileHash> {
  return client.request(hashCommand, { name, type, off: offset, len: length });
}

/** With the size of each in bytes. */
export async function listHashTypes(client: SmpClient): Promise<Record<string, { size: number }>> {
  return (await client.request(hashTypesCommand, {})).types;
}

/** Ends whatever transfer the device holds open. */
export async function closeFile(client: SmpClient): Promise<void> {
  await client.request(closeCommand, {});
}
