import { interpret, type ShellCommand } from '../../mesh/shell/interpreter.js';
import type { DeviceShell } from '../shell-group.js';

function printing(help: string, text: (args: string[]) => string, status = 0): ShellCommand {
  return {
    help,
    arity: [0, 19],
    run: ({ args, print }) => {
      print(text(args));
      return status;
    },
  };
}

const commands: Record<string, ShellCommand> = {
  echo: printing('Print the arguments', (args) => args.join(' ')),
  kernel: {
    help: 'Kernel commands',
    subcommands: { version: printing('Kernel version', () => 'Zephyr version 4.4.0') },
  },
  health: printing('A self-test that passes', () => 'ok'),
  fail: printing('A self-test that fails', () => 'self-test failed', -5),
  help: printing('List the commands', () => `Available commands: ${Object.keys(commands).join(', ')}`),
};

/** A few commands for a device that is no distributor: `echo`, `kernel version`, `health`, `fail` and `help`. */
export const demoShell: DeviceShell = (line, done) => {
  let output = '';
  interpret(commands, line, {
    write: (text) => {
      output += text;
    },
    finish: (status) => done(output, status),
  });
};
