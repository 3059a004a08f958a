import { z } from 'zod';
import { MeshDfuError } from '../../errors.js';
import { formatLimit } from '../../text-file.js';
import { byteString, unsigned } from '../command.js';

/** For files and core dumps, in either direction. */
export const MAX_TRANSFER_SIZE = 64 * 2 ** 20;

export const downloadReply = z.object({ off: unsigned, data: byteString, len: unsigned.optional() });

export interface DownloadOptions {
  start?: number;
  /** By default, to the end. */
  length?: number;
  /** Gets the offset of each piece that arrives. */
  onPiece?: (offset: number) => void;
}

function broken(problem: string): MeshDfuError {
  const hint = 'Check that nothing changes it on the device meanwhile, and try again.';
  return new MeshDfuError('refused', 'download-broken', `The download cannot go on: ${problem}.`, hint);
}

/** Reads piece after piece, up to the length that the device states, or else to an empty piece. */
export async function download(
  readAt: (offset: number) => Promise<z.infer<typeof downloadReply>>,
  { start = 0, length = Number.POSITIVE_INFINITY, onPiece }: DownloadOptions = {},
): Promise<Uint8Array> {
  const pieces: Uint8Array[] = [];
  let total: number | undefined;
  let offset = start;
  const end = (): number => Math.min(start + length, total ?? Number.POSITIVE_INFINITY);
  while (offset < end()) {
    const { off, data, len } = await readAt(offset);
    total ??= len;
    if (off !== offset) throw broken(`the device sent byte ${off} when asked for byte ${offset}`);
    if (Math.max(total ?? 0, offset) > MAX_TRANSFER_SIZE) {
      const message = `The device's file is larger than ${formatLimit(MAX_TRANSFER_SIZE)}.`;
      throw new MeshDfuError('refused', 'download-too-large', message, 'Fetch it by another means.');
    }
    if (data.length === 0 && total === undefined) break;
    if (data.length === 0 && offset < end()) throw broken(`the data ends at byte ${offset} of ${total}`);
    onPiece?.(offset);
    pieces.push(data.subarray(0, Math.max(0, end() - offset)));
    offset += data.length;
  }
  return Buffer.concat(pieces);
}
