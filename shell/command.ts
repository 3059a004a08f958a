import { type Exec, type ExecOptions, ShellError, type ShellReply } from './exec.js';
import { answerText } from './reply-text.js';

export interface Answer extends ShellReply {
  /** The output without its noise. */
  text: string;
}

/** Zephyr's default command buffer, less the terminator. */
export const longestCommandLine = 255;

const noSuchModel = -19;
/** Four parents take a missing command's words for too many arguments, and a build may print no help after that. */
const noSuchCommand =
  /command not found|unknown command|unknown parameter|Subcommands:|\b(?:mesh|dfd|dfu|blob): wrong parameter count/;
const readTries = 3;
/** For about 100 ms after a boot, commands run and print nothing. */
export const rereadPauseMs = 500;

export const words = (line: string): string[] => line.split(' ');

/** Runs a command once, and throws if this firmware does not have it. */
export async function run(exec: Exec, argv: string[], options?: ExecOptions): Promise<Answer> {
  const reply = await exec(argv, options);
  const text = answerText(reply.output);
  if (noSuchCommand.test(text) || reply.status === noSuchModel) {
    throw new ShellError(
      'unsupported-command',
      `The device has no shell command "${argv.join(' ')}".`,
      "Check that this is a mesh DFU distributor, built with the mesh shell as in Nordic's sample (nRF Connect SDK 2.5 or later).",
    );
  }
  return { ...reply, text };
}

/** Runs a command until `parse` finds its answer, since log lines can push that out of the reply. */
export async function ask<T>(
  exec: Exec,
  argv: string[],
  parse: (answer: Answer) => T | undefined,
): Promise<T> {
  for (let tries = 1; ; tries++) {
    const answer = await run(exec, argv, tries > 1 ? { afterMs: rereadPauseMs } : undefined);
    const parsed = parse(answer);
    if (parsed !== undefined) return parsed;
    if (tries === readTries) throw unreadable(argv, answer);
  }
}

export function unreadable(argv: string[], { output, status }: ShellReply): ShellError {
  return new ShellError(
    'unreadable-reply',
    `The answer to "${argv.join(' ')}" could not be read (status ${status}): ${JSON.stringify(output.slice(0, 300))}`,
    'If log lines fill the reply, lower the log level or raise CONFIG_SHELL_BACKEND_DUMMY_BUF_SIZE on the device.',
  );
}
