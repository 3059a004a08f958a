import { appendFile } from 'node:fs/promises';
import { replaceFile } from '../../replace-file.js';
import { decodeText, readUserFile } from '../../text-file.js';
import { printable } from '../output.js';

export const HISTORY_LINES = 500;
const MAX_FILE_SIZE = 4 * 2 ** 20;

/** Newest first. A missing or unreadable file is an empty history. */
export async function loadHistory(path: string): Promise<string[]> {
  try {
    const text = decodeText(await readUserFile(path, 'history file', MAX_FILE_SIZE), path);
    const lines = printable(text).split('\n').filter(Boolean);
    const kept = lines.slice(-HISTORY_LINES);
    if (lines.length > 2 * HISTORY_LINES) await replaceFile(path, `${kept.join('\n')}\n`);
    return kept.reverse();
  } catch {
    return [];
  }
}

/** Appends, so that consoles side by side lose nothing. Lines that may hold keys, or start with a space, stay out. */
export async function remember(path: string, line: string): Promise<void> {
  if (line.startsWith(' ') || /\b(cdb|prov|netkey|appkey)\b/.test(line)) return;
  await appendFile(path, `${line}\n`, { mode: 0o600 });
}
