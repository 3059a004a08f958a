import { Command, CommanderError, InvalidArgumentError, Option } from 'commander';
import { type ErrorKind, MeshDfuError, reportOf } from '../errors.js';
import { packageVersion } from '../package-version.js';
import { registerAgent, respellAgentFlags } from './commands/agent.js';
import { registerBundle } from './commands/bundle.js';
import { completeWord, completions, registerCompletion } from './commands/completion.js';
import { registerDemo } from './commands/demo.js';
import { registerInspect } from './commands/inspect.js';
import { registerJobs } from './commands/jobs.js';
import { registerMcumgr } from './commands/mcumgr.js';
import { registerMesh } from './commands/mesh.js';
import { registerNodes } from './commands/nodes.js';
import { registerPush } from './commands/push.js';
import { registerScan } from './commands/scan.js';
import { registerServe } from './commands/serve.js';
import { registerShell } from './commands/shell.js';
import { registerSim } from './commands/sim.js';
import { registerUpdate } from './commands/update.js';
import { CommandContext, exitStatus, type RegisterCommands } from './context.js';
import { respellGoFlags } from './mcumgr/go-flags.js';
import { decimal, integer } from './option-values.js';

const commandFamilies: RegisterCommands[] = [
  registerPush,
  registerMesh,
  registerNodes,
  registerUpdate,
  registerInspect,
  registerBundle,
  registerScan,
  registerShell,
  registerServe,
  registerJobs,
  registerAgent,
  registerSim,
  registerDemo,
  registerMcumgr,
  registerCompletion,
];

const statusForKind: Partial<Record<ErrorKind, number>> = {
  input: exitStatus.badInput,
  interrupted: exitStatus.interrupted,
};

const logLevels = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'];

/** Also takes mcumgr's "warning" and "panic", and any letter case. */
function logLevel(text: string): string {
  const level = text.toLowerCase().replace('warning', 'warn').replace('panic', 'fatal');
  if (logLevels.includes(level)) return level;
  throw new InvalidArgumentError(`Give one of ${logLevels.join(', ')}.`);
}

function defineProgram(): Command {
  return new Command('meshdfu')
    .description('Put firmware on a Bluetooth Mesh network, and know what each node runs.')
    .version(packageVersion())
    .option('-c, --conn <connection>', 'serial:PATH, udp:HOST:PORT, ble:NAME or a profile name')
    .option('--conntype <type>', 'connection type, as in mcumgr: serial, udp, ble, bhd or their oic_ forms')
    .option('--connstring <string>', 'connection settings, as in mcumgr')
    .option('--connextra <setting>', 'one more key=value for the connection settings')
    .option('--name <name>', "Bluetooth device to connect to, in place of the profile's")
    .option('--write-rsp', 'have Bluetooth writes acknowledged')
    .option('--ompres <path>', 'CoAP resource of the oic_ types (default: /omgr)')
    .option('-m, --mtu-ovrd <bytes>', 'Bluetooth MTU to assume; 0 negotiates it', integer(0, 517))
    .option('-i, --hci <index>', 'Bluetooth adapter to use', integer(0, 255))
    .option('-t, --timeout <seconds>', 'how long to wait for a reply', decimal(0.001, 3600))
    .option('-r, --tries <count>', 'how often to send a request that is safe to repeat', integer(1, 100))
    .addOption(
      new Option('-l, --loglevel <level>', 'detail of the log on standard error')
        .choices(logLevels)
        .argParser(logLevel)
        .default('warn'),
    )
    .option('--record <file>', 'write every exchange with the device to a new file, for a report')
    .option('--json', 'print one JSON document on standard output')
    .option('-y, --yes', 'never ask')
    .option('-q, --quiet', 'print no progress')
    .addHelpText(
      'after',
      '\nExample:\n  meshdfu push dfu_application.zip -c serial:/dev/ttyACM0 --to 0x0010,0x0011',
    )
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: () => {} })
    .exitOverride();
}

function usageError(error: CommanderError): MeshDfuError {
  const message =
    error.code === 'commander.help' ? 'No command was given.' : error.message.replace(/^error: /, '');
  return new MeshDfuError('input', 'usage', message, 'Add --help to the command to see how it is used.');
}

export function createProgram(): { program: Command; context: CommandContext } {
  const program = defineProgram();
  const context = new CommandContext(program);
  for (const register of commandFamilies) register(program, context);
  return { program, context };
}

/** Runs one command line and returns its exit status. */
export async function runProgram(args: string[]): Promise<number> {
  const { program, context } = createProgram();
  if (args[0] === completeWord) {
    process.stdout.write(
      completions(program, args.slice(1))
        .map((word) => `${word}\n`)
        .join(''),
    );
    return exitStatus.done;
  }
  try {
    await program.parseAsync(respellAgentFlags(program, respellGoFlags(args)), { from: 'user' });
    return context.status;
  } catch (thrown) {
    if (thrown instanceof CommanderError && thrown.exitCode === 0) return exitStatus.done;
    // Parsing may have stopped before it reached the flag.
    if (args.includes('--json')) program.setOptionValue('json', true);
    const error = thrown instanceof CommanderError ? usageError(thrown) : thrown;
    const report = reportOf(error);
    if (report.code === 'internal') (await context.logger()).debug({ err: error }, 'internal fault');
    context.output.error(report);
    return (error instanceof MeshDfuError && statusForKind[error.kind]) || exitStatus.failed;
  }
}
