import { createInterface } from 'node:readline/promises';
import type { CommandContext } from './context.js';

export const canAsk = ({ options }: CommandContext): boolean =>
  !options.yes && Boolean(process.stdin.isTTY && process.stderr.isTTY);

/** Anything but a yes is a no, Ctrl-C and the end of input included. */
export async function askYesNo(question: string): Promise<boolean> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const closed = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  terminal.once('SIGINT', () => terminal.close());
  try {
    const answer = await Promise.race([terminal.question(`${question} [y/N] `).catch(() => ''), closed]);
    return /^y(es)?$/i.test(answer.trim());
  } finally {
    terminal.close();
  }
}
