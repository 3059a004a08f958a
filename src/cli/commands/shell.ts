import { withClient } from '../connection.js';
import { exitStatus, type RegisterCommands } from '../context.js';
import { printable } from '../output.js';

const examples = `
Examples:
  meshdfu shell -c serial:/dev/ttyACM0
  meshdfu shell -c serial:/dev/ttyACM0 < commands.txt
  meshdfu shell exec mesh models dfd get -c serial:/dev/ttyACM0
  meshdfu shell exec -c serial:/dev/ttyACM0 -- mesh models dfd start -h`;

export const registerShell: RegisterCommands = (program, context) => {
  program
    .command('shell')
    .description("use the device's shell: interactively, from a script on standard input, or once")
    .option('-k, --keep-going', 'in a script, go on after a command fails')
    .addHelpText('after', examples)
    .action(async ({ keepGoing = false }) => {
      if (process.stdin.isTTY) await (await import('../mcumgr/shell-terminal.js')).runInteractive(context);
      else await (await import('../mcumgr/shell-script.js')).runScript(context, keepGoing);
    })
    .command('exec')
    .description('run one command unchecked, and print its status and output')
    .argument('<command...>', 'put -- before it if it has options of its own')
    .addHelpText('after', examples)
    .action(async (argv: string[]) => {
      const { execShell } = await import('../../smp/groups/shell.js');
      const result = await withClient(context, (client) => execShell(client, argv));
      const text = printable(result.output).replace(/^\n/, '');
      context.output.result(result, `status=${result.status}\n${text}`.trimEnd());
      if (result.status !== 0) context.status = exitStatus.failed;
    });
};
