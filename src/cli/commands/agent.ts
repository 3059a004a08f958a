import type { Command } from 'commander';
import { type CommandContext, exitStatus, type RegisterCommands } from '../context.js';

interface AgentFlags {
  config?: string;
  server?: string;
  keyDir?: string;
  retries?: string;
  interval?: string;
  verbose?: boolean;
}

/** rdfm-mcumgr-client's short flags that are also global flags of ours. */
const longForms: Record<string, string> = { c: '--config', r: '--retries', i: '--interval' };

/** After the command `agent`, writes those out, since the program would take them for its own. */
export function respellAgentFlags(program: Command, args: string[]): string[] {
  const takesValue = (flag: string): boolean =>
    program.options.some(({ short, long, required }) => required && (flag === short || flag === long));
  let command = 0;
  for (let word = args[0]; word?.startsWith('-'); word = args[command]) command += takesValue(word) ? 2 : 1;
  if (args[command] !== 'agent') return args;
  return args.flatMap((argument, position) => {
    const [, verbose, letter = '', value] = /^-(v)?([cri])(.*)$/s.exec(argument) ?? [];
    const long = longForms[letter];
    if (position < command || !long) return [argument];
    return [...(verbose ? ['--verbose'] : []), value ? `${long}=${value}` : long];
  });
}

async function run(program: Command, context: CommandContext, flags: AgentFlags): Promise<void> {
  const signal = context.interruption();
  process.on('SIGHUP', () => signal.aborted || process.emit('SIGTERM'));
  if (flags.verbose) program.setOptionValue('loglevel', 'debug');
  else if (program.getOptionValueSource('loglevel') === 'default' && !context.options.quiet)
    program.setOptionValue('loglevel', 'info');
  const logger = await context.logger();
  const { readAgentConfig } = await import('../../agent/config/config.js');
  const { runAgent } = await import('../../agent/agent.js');
  const { server, keyDir, retries, interval } = flags;
  const { config, warnings } = await readAgentConfig(flags.config, {
    flags: { server, key_dir: keyDir, retries, update_interval: interval },
    env: process.env,
  });
  for (const warning of warnings) logger.warn(warning);
  const result = await runAgent(config, { signal, logger });
  context.output.result(result, '');
  if (!signal.aborted) context.status = exitStatus.failed;
}

const notes = `
The variables SERVER, KEY_DIR, RETRIES and UPDATE_INTERVAL override the file; flags override both.
Exit status: 0 stopped by a signal, 1 every entry gave up, 2 bad usage or file.

Example:
  meshdfu agent -c config.json -s https://rdfm.example.com -i 10s`;

export const registerAgent: RegisterCommands = (program, context) => {
  program
    .command('agent')
    .description('keep devices, groups and meshes at what an RDFM server assigns')
    .option(
      '-c, --config <file>',
      "rdfm-mcumgr-client's file (default: config.json in ., ~/.config/rdfm-mcumgr or /etc/rdfm-mcumgr)",
    )
    .option('-s, --server <url>', "the server's address")
    .option('-k, --key-dir <folder>', "where the entries' keys are kept")
    .option('-r, --retries <count>', 'failed polls in a row after which an entry gives up; 0 is never')
    .option('-i, --interval <duration>', 'the pause between polls, as 10s or 1h30m')
    .option('-v, --verbose', 'log every poll and packet')
    .configureHelp({ showGlobalOptions: false })
    .addHelpText('after', notes)
    .action((flags: AgentFlags) => run(program, context, flags));
};
