import { withClient } from '../connection.js';
import { exitStatus, type RegisterCommands } from '../context.js';
import { printable } from '../output.js';

const examples = `
Examples:
  meshdfu shell exec mesh models dfd get -c serial:/dev/ttyACM0
  meshdfu shell exec -c serial:/dev/ttyACM0 -- mesh models dfd start -h`;

export const registerShell: RegisterCommands = (program, context) => {
  program
    .command('shell')
    .description("use the device's shell")
    .addHelpText('after', examples)
    .command('exec')
    .description('run one command, and print its status and output')
    .argument('<command...>', 'put -- before it if it has options of its own')
    .addHelpText('after', examples)
    .action(async (argv: string[]) => {
      const { execShell } = await import('../../smp/groups/shell.js');
      const result = await withClient(context, (client) => execShell(client, argv));
      context.output.result(
        result,
        `status=${result.status}\n${printable(result.output).replace(/^\n/, '').trimEnd()}`,
      );
      if (result.status !== 0) context.status = exitStatus.failed;
    });
};
