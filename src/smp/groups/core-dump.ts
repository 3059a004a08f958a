import type { SmpClient } from '../client.js';
import { emptyReply, readCommand, writeCommand } from '../command.js';
import { groups, hasReturnCode, returnCodes } from '../smp-error.js';
import { type DownloadOptions, download, downloadReply } from './download.js';
import { ERASE_TIMEOUT_MS } from './image.js';

// Mynewt's additions to the image group.

const listCommand = readCommand('core dump list', groups.image, 3, emptyReply);
const downloadCommand = readCommand('core dump download', groups.image, 4, downloadReply);
const eraseCommand = {
  ...writeCommand('core dump erase', groups.image, 4, { repeatable: false }),
  timeoutMs: ERASE_TIMEOUT_MS,
};

export async function hasCoreDump(client: SmpClient): Promise<boolean> {
  try {
    await client.request(listCommand, {});
    return true;
  } catch (error) {
    if (hasReturnCode(error, returnCodes.noSuchEntry)) return false;
    throw error;
  }
}

export function downloadCoreDump(client: SmpClient, options?: DownloadOptions): Promise<Uint8Array> {
  return download((off) => client.request(downloadCommand, { off }), options);
}

export async function eraseCoreDump(client: SmpClient): Promise<void> {
  await client.request(eraseCommand, {});
}
