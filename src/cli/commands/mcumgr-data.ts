import { type Command, Option } from 'commander';
import type { CommandContext, RegisterCommands } from '../context.js';
import { declare } from '../mcumgr/declare.js';
import { decimal, integer } from '../option-values.js';

const logs = (): Promise<typeof import('../mcumgr/log.js')> => import('../mcumgr/log.js');
const files = (): Promise<typeof import('../mcumgr/fs.js')> => import('../mcumgr/fs.js');

function registerLog(program: Command, context: CommandContext): void {
  const log = declare(
    program,
    'log',
    "read and clear the device's logs (Mynewt)",
    'log show reboot_log -c board',
  );
  declare(
    log,
    'show [name] [index] [time]',
    'show entries from an index and a time in microseconds, or the "last"',
    'log show --all -c board',
    'log show reboot_log last -c board',
  )
    .option('-a, --all', 'read to the end, not only what fits one reply')
    .action(async (name, index, time, { all }) => (await logs()).showLog(context, [name, index, time], all));
  declare(log, 'clear [name]', 'clear all logs, or one', 'log clear -c board').action(async (name) =>
    (await logs()).clear(context, name),
  );
  declare(log, 'list', 'list the logs', 'log list -c board').action(async () =>
    (await logs()).logList(context),
  );
  declare(log, 'module_list', 'list the modules', 'log module_list -c board').action(async () =>
    (await logs()).moduleList(context),
  );
  declare(log, 'level_list', 'list the levels', 'log level_list -c board').action(async () =>
    (await logs()).levelList(context),
  );
}

function registerFs(program: Command, context: CommandContext): void {
  const example = 'fs upload notes.txt /lfs/notes.txt -c board';
  const fs = declare(program, 'fs', "copy files to and from the device's file system", example);
  declare(fs, 'upload <local> <remote>', 'write a file, and check it there', example).action(
    async (local, remote) => (await files()).upload(context, local, remote),
  );
  declare(
    fs,
    'download <remote> <local>',
    'fetch a file',
    'fs download /lfs/notes.txt notes.txt -c board',
  ).action(async (remote, local) => (await files()).download(context, remote, local));
  declare(fs, 'stat <remote>', "show a file's size (Zephyr)", 'fs stat /lfs/notes.txt -c board').action(
    async (remote) => (await files()).status(context, remote),
  );
  declare(
    fs,
    'hash <remote> [type]',
    'have the device hash a file (Zephyr)',
    'fs hash /lfs/notes.txt sha256 -c board',
  )
    .option('--offset <bytes>', 'where to start', integer(0, 2 ** 32 - 1))
    .option('--length <bytes>', 'how much to hash', integer(1, 2 ** 32 - 1))
    .action(async (remote, type, flags) => (await files()).hash(context, remote, { type, ...flags }));
  declare(fs, 'hash-types', 'list the kinds of hash (Zephyr)', 'fs hash-types -c board').action(async () =>
    (await files()).hashTypes(context),
  );
  declare(fs, 'close', 'end a transfer that was left open (Zephyr)', 'fs close -c board').action(async () =>
    (await files()).close(context),
  );
}

export const registerData: RegisterCommands = (program, context) => {
  const watching = (option: Option): Option => option.implies({ watch: true });
  declare(
    program,
    'stat <name>',
    'read a group of counters, or "list" the groups',
    'stat list -c board',
    'stat smp_svr_stats --watch -c board',
  )
    .option('-w, --watch', 'go on to print each counter that moves, until Ctrl-C')
    .addOption(
      watching(
        new Option('--interval <seconds>', 'between readings').argParser(decimal(0.05, 3600)).default(1),
      ),
    )
    .addOption(
      watching(new Option('--count <readings>', 'stop after so many').argParser(integer(1, 2 ** 32))),
    )
    .action(async (name, flags) => (await import('../mcumgr/stat.js')).stat(context, name, flags));
  declare(
    program,
    'config [name] [value]',
    'read or write a setting, or "save" them all',
    'config app/name lamp -c board',
    'config save -c board',
  )
    .option('--hex', 'the value is bytes in hex')
    .option('--save', 'save the settings afterwards')
    .option('--commit', 'have the application apply them afterwards (Zephyr)')
    .option('--load', 'load the saved settings first (Zephyr)')
    .option('--delete', 'delete the saved value (Zephyr)')
    .action(async (name, value, flags) =>
      (await import('../mcumgr/config.js')).config(context, name, value, flags),
    );
  registerLog(program, context);
  registerFs(program, context);
};
