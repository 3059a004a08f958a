import { type ConsoleReply, ShellConsole, splitLine } from '../../shell/console.js';
import { recognise } from '../../shell/mesh-commands.js';
import { MeshDfuError } from '../errors.js';
import { Conflict } from '../fleet/fleet-error.js';
import type { SmpClient } from '../smp/client.js';
import { execShell } from '../smp/groups/shell.js';

/** Any argument may be a key or a password, so only the name and the small numbers of a known command stay. */
export function commandForAudit(command: string): string {
  const words = splitLine(command);
  const known = recognise(words);
  if (!known) return words.length > 1 ? `${words[0]} ...` : (words[0] ?? '');
  const harmless = /^(\d{1,5}|0x[\da-f]{1,4}|true|false)$/i;
  return [known.name, ...known.args.map((word) => (harmless.test(word) ? word : '...'))].join(' ');
}

export async function runCommand(client: SmpClient, command: string, force: boolean): Promise<ConsoleReply> {
  const argv = splitLine(command);
  if (argv.length === 0)
    throw new MeshDfuError('input', 'bad-request', 'The command is only a comment.', 'Try "help".');
  const shell = new ShellConsole(
    (words) => execShell(client, words),
    (words) => execShell(client, words, { tries: 3, timeoutMs: client.timeoutMs }),
  );
  let hazards = await shell.hazardsOf(argv);
  // Each request is a sitting of its own, so an earlier `mesh init` cannot be counted on.
  if (hazards.some(({ code }) => code === 'init-missing')) {
    await shell.run(['mesh', 'init']);
    hazards = await shell.hazardsOf(argv);
  }
  if (hazards.length === 0 || force) return shell.run(argv);
  const reasons = hazards.map(({ message }) => message).join(' ');
  throw new Conflict('dangerous-command', reasons, 'To send it all the same, set "force".');
}
