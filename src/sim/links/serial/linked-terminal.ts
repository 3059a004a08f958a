import { readlinkSync, rmSync, symlinkSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Clock } from '../../../clock.js';
import { MeshDfuError, messageOf } from '../../../errors.js';
import { PseudoTerminal } from './pseudo-terminal.js';

export interface LinkedTerminal {
  terminal: PseudoTerminal;
  /** The link if one was asked for, or else the port itself. */
  path: string;
  close(): Promise<void>;
}

function linkTarget(link: string): string | undefined {
  try {
    return readlinkSync(link);
  } catch {
    return undefined;
  }
}

/** Replaces a link that an earlier run left behind, and nothing else. */
function makeLink(link: string, port: string): void {
  try {
    if (/^\/dev\/(pts\/|ttys)\d+$/.test(linkTarget(link) ?? '')) rmSync(link);
    symlinkSync(port, link);
  } catch (cause) {
    throw new MeshDfuError(
      'input',
      'pty-link-failed',
      `Cannot make the link ${link}: ${messageOf(cause)}`,
      'Give a path that does not exist yet, in a folder that you may write to.',
      { cause },
    );
  }
}

/** A pty, and a symbolic link to it at `linkPath`, since its own name changes from run to run. */
export async function openLinkedTerminal(
  clock: Clock,
  linkPath: string | undefined,
): Promise<LinkedTerminal> {
  const link = linkPath === undefined ? undefined : resolve(linkPath);
  const terminal = new PseudoTerminal(clock);
  try {
    if (link) makeLink(link, terminal.path);
  } catch (error) {
    await terminal.close();
    throw error;
  }
  const close = (): Promise<void> => {
    if (link && linkTarget(link) === terminal.path) rmSync(link);
    return terminal.close();
  };
  return { terminal, path: link ?? terminal.path, close };
}
