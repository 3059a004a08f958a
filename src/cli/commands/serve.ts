import { homedir } from 'node:os';
import { join } from 'node:path';
import { type Command, Option } from 'commander';
import type { CommandContext, RegisterCommands } from '../context.js';
import { integer } from '../option-values.js';
import type { DataFlags, MoveFlags, TokenFlags } from '../serve/data-commands.js';
import { addOutletOptions } from '../serve/outlet-options.js';
import { addRdfmOptions } from '../serve/rdfm-options.js';
import type { ServeFlags } from '../serve/run-serve.js';
import { databaseOption, packagesOption } from '../serve/store-options.js';

const dataOption = (): Option =>
  new Option('--data <folder>', "the service's data folder")
    .env('MESHDFU_DATA')
    .default(
      join(process.env.XDG_DATA_HOME || join(homedir(), '.local', 'share'), 'meshdfu'),
      '~/.local/share/meshdfu',
    );

const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];
const example = (line: string): string => `\nExample:\n  meshdfu ${line}`;
const dataCommands = (): Promise<typeof import('../serve/data-commands.js')> =>
  import('../serve/data-commands.js');

function addServe(program: Command, context: CommandContext): void {
  const serve = program
    .command('serve')
    .description('run jobs unattended, with an API and a web panel')
    .addOption(dataOption())
    .addOption(databaseOption())
    .addOption(packagesOption())
    .option('--host <address>', 'to listen on; 0.0.0.0 for every network (default: 127.0.0.1)')
    .addOption(
      new Option('--port <number>', '0 takes a free one (default: 8080)')
        .argParser(integer(0, 65_535))
        .env('PORT'),
    )
    .option('--tls-cert <pem>', 'serve HTTPS with this certificate')
    .option('--tls-key <pem>', "the certificate's key")
    .option('--public-url <url>', "the service's address behind a proxy")
    .option('--allow-host <name>', 'answer to this host name too; may be repeated', repeated)
    .option('--no-api-auth', "let everybody read and write; a device's shell still takes a token")
    .option('--trusted-key <pem>', 'refuse firmware that no such key has signed; may be repeated', repeated)
    .option('--max-package-size <MiB>', 'of an upload (default: 256)', integer(1, 16_384))
    .option(
      '--rate-limit <count>',
      'requests a minute for each token (default: 6000)',
      integer(1, 10_000_000),
    )
    .option('--jobs-per-radio <count>', 'jobs at once on a Bluetooth adapter (default: 3)', integer(1, 64))
    .option('--keep-days <days>', 'how long history is kept (default: 365)', integer(1, 36_500));
  addRdfmOptions(addOutletOptions(serve))
    .addHelpText(
      'after',
      "\nMESHDFU_TOKEN sets the administrator's token. Without it, the first start makes one.",
    )
    .addHelpText('after', example('serve --data /var/lib/meshdfu --trusted-key release.pem'))
    .action(async (flags: ServeFlags) => {
      // A service's log should tell of its jobs.
      if (program.getOptionValueSource('loglevel') === 'default') program.setOptionValue('loglevel', 'info');
      // Before anything is loaded: V8 would grow its heap during the imports, and keep it while idle.
      (await import('node:v8')).setFlagsFromString('--optimize-for-size --semi-space-growth-factor=1');
      const { runServe } = await import('../serve/run-serve.js');
      await runServe(context, flags);
    });
}

function addToken(program: Command, context: CommandContext): void {
  const token = program
    .command('token')
    .description("manage a service's tokens in its store, also while it runs")
    .addHelpText('after', example('token create alice --write'));
  token
    .command('create')
    .description('make a token, and show its secret this once')
    .argument('<name>', 'stands for it in jobs and in the audit log')
    .option('--write', 'may change things; without this it is read-only')
    .option('--shell', "may also run commands in a device's shell; needs --write")
    .addOption(
      new Option('--gateway', 'for the gateway of the site with this name, and nothing else').conflicts(
        'write',
      ),
    )
    .addOption(dataOption())
    .addOption(databaseOption())
    .addHelpText('after', example('token create alice --write --shell --data /var/lib/meshdfu'))
    .action(async (name: string, flags: TokenFlags) =>
      (await dataCommands()).createToken(context, name, flags),
    );
  token
    .command('list')
    .description('list the tokens')
    .addOption(dataOption())
    .addOption(databaseOption())
    .addHelpText('after', example('token list --data /var/lib/meshdfu'))
    .action(async (flags: DataFlags) => (await dataCommands()).listTokens(context, flags));
  token
    .command('revoke')
    .description('revoke a token for good')
    .argument('<id>', 'as "token list" shows it', integer(1, 2 ** 31 - 1))
    .addOption(dataOption())
    .addOption(databaseOption())
    .addHelpText('after', example('token revoke 2 --data /var/lib/meshdfu'))
    .action(async (id: number, flags: DataFlags) => (await dataCommands()).revokeToken(context, id, flags));
}

function addStore(program: Command, context: CommandContext): void {
  const move = example(
    'store move --data /var/lib/meshdfu --to postgres://meshdfu@db/fleet --packages s3://firmware',
  );
  program
    .command('store')
    .description("move a service's data to PostgreSQL")
    .addHelpText('after', move)
    .command('move')
    .description("copy a stopped service's data into an empty PostgreSQL database")
    .addOption(dataOption())
    .requiredOption('--to <url>', 'the database, as postgres://USER@HOST/NAME')
    .addOption(packagesOption())
    .addHelpText('after', move)
    .action(async (flags: MoveFlags) => (await dataCommands()).runMove(context, flags));
}

export const registerServe: RegisterCommands = (program, context) => {
  addServe(program, context);
  addToken(program, context);
  addStore(program, context);
  program
    .command('backup')
    .description("copy a service's data as it is at one instant, also while it runs")
    .argument('<folder>', 'a new folder, which "serve --data" can use as it is')
    .addOption(dataOption())
    .addOption(databaseOption().hideHelp())
    .addHelpText('after', example('backup /mnt/backups/monday --data /var/lib/meshdfu'))
    .action(async (folder: string, flags: DataFlags) =>
      (await dataCommands()).runBackup(context, folder, flags),
    );
};
