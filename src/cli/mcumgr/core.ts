import { toHex } from '../../bytes.js';
import { checkReplaceable, replaceFile } from '../../replace-file.js';
import { downloadCoreDump, eraseCoreDump, hasCoreDump } from '../../smp/groups/core-dump.js';
import { MAX_TRANSFER_SIZE } from '../../smp/groups/download.js';
import { readUserFile } from '../../text-file.js';
import type { CommandContext } from '../context.js';
import { coreToElf } from './core-elf.js';
import { done, offsetPrinter, report, show } from './report.js';

export interface CoreFlags {
  elfify?: boolean;
  offset?: number;
  /** 0 is all. */
  bytes?: number;
}

export function list(context: CommandContext): Promise<void> {
  return report(context, async (client) => {
    const present = await hasCoreDump(client);
    return { document: { present }, lines: [present ? 'Corefile present' : 'No corefiles'] };
  });
}

export async function download(context: CommandContext, path: string, flags: CoreFlags): Promise<void> {
  await checkReplaceable(path);
  await report(context, async (client) => {
    const part = { start: flags.offset, length: flags.bytes || undefined };
    const core = await downloadCoreDump(client, { ...part, onPiece: offsetPrinter(context) });
    const { file, imageHash } = flags.elfify ? coreToElf(core) : { file: core, imageHash: null };
    await replaceFile(path, file);
    return {
      document: { path, size: file.length, imageHash },
      lines: [`Done writing core file to ${path}${imageHash ? `; hash=${toHex(imageHash)}` : ''}`],
    };
  });
}

export function erase(context: CommandContext): Promise<void> {
  return report(context, (client) => eraseCoreDump(client).then(() => done()));
}

export async function convert(context: CommandContext, source: string, path: string): Promise<void> {
  const { file, imageHash } = coreToElf(await readUserFile(source, 'core dump', MAX_TRANSFER_SIZE));
  await replaceFile(path, file);
  show(context, {
    document: { path, size: file.length, imageHash },
    lines: ['Corefile created for', `   ${toHex(imageHash)}`],
  });
}
