import { checkReplaceable, replaceFile } from '../../replace-file.js';
import { MAX_TRANSFER_SIZE } from '../../smp/groups/download.js';
import { closeFile, downloadFile, fileHash, fileSize, listHashTypes } from '../../smp/groups/fs.js';
import { uploadFile } from '../../smp/groups/fs-upload.js';
import { readUserFile } from '../../text-file.js';
import type { CommandContext } from '../context.js';
import { done, listing, offsetPrinter, report, sortedEntries } from './report.js';

export async function upload(context: CommandContext, local: string, remote: string): Promise<void> {
  const bytes = await readUserFile(local, 'file', MAX_TRANSFER_SIZE);
  await report(context, async (client) => {
    const { checked } = await uploadFile(client, remote, bytes, offsetPrinter(context));
    return done({ size: bytes.length, checked });
  });
}

export async function download(context: CommandContext, remote: string, local: string): Promise<void> {
  await checkReplaceable(local);
  await report(context, async (client) => {
    const bytes = await downloadFile(client, remote, offsetPrinter(context));
    await replaceFile(local, bytes);
    return done({ size: bytes.length });
  });
}

export function status(context: CommandContext, name: string): Promise<void> {
  return report(context, async (client) => {
    const size = await fileSize(client, name);
    return { document: { name, size }, lines: [`size: ${size}`] };
  });
}

export function hash(
  context: CommandContext,
  name: string,
  part: Parameters<typeof fileHash>[2],
): Promise<void> {
  return report(context, async (client) => {
    const found = await fileHash(client, name, part);
    return { document: { name, ...found }, lines: [`${found.type}: ${found.hash}`] };
  });
}

export function hashTypes(context: CommandContext): Promise<void> {
  return report(context, async (client) => {
    const types = await listHashTypes(client);
    const items = sortedEntries(types).map(([name, { size }]) => `${name} (${size} bytes)`);
    return { document: { types }, lines: listing('available hash types:', items) };
  });
}

export function close(context: CommandContext): Promise<void> {
  return report(context, (client) => closeFile(client).then(() => done()));
}
