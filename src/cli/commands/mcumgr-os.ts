import { Argument, type Command } from 'commander';
import type { CommandContext, RegisterCommands } from '../context.js';
import { declare } from '../mcumgr/declare.js';
import { integer } from '../option-values.js';

const actions = (): Promise<typeof import('../mcumgr/os.js')> => import('../mcumgr/os.js');

function registerZephyr(program: Command, context: CommandContext): void {
  const os = declare(
    program,
    'os',
    "ask about Zephyr's kernel, bootloader and SMP server",
    'os info a -c board',
  );
  declare(
    os,
    'info [format]',
    'describe the system; the format has letters of "snrvbmpio", or "a" for all',
    'os info a -c board',
  ).action(async (format) => (await actions()).info(context, format));
  declare(os, 'bootloader', 'show the bootloader and its mode', 'os bootloader -c board').action(async () =>
    (await actions()).bootloader(context),
  );
  declare(os, 'params', 'show the size and number of SMP buffers', 'os params -c board').action(async () =>
    (await actions()).parameters(context),
  );
  declare(os, 'groups', 'list the command groups that the device serves', 'os groups -c board').action(
    async () => (await actions()).groupList(context),
  );
  declare(os, 'erase-storage', 'wipe settings, bonds and mesh keys', 'os erase-storage -c board').action(
    async () => (await actions()).wipeStorage(context),
  );
}

function registerMynewt(program: Command, context: CommandContext): void {
  const run = declare(program, 'run', "run the device's own tests (Mynewt)", 'run test all -c board');
  declare(
    run,
    'test [name] [token]',
    'run one test or "all"; the results go to the log, marked with the token',
    'run test all 42 -c board',
  ).action(async (name, token) => (await actions()).testRun(context, name, token));
  declare(run, 'list', 'list the tests', 'run list -c board').action(async () =>
    (await actions()).testList(context),
  );
  declare(program, 'crash', 'make the device crash (Mynewt)', 'crash div0 -c board')
    .addArgument(
      new Argument('<type>', 'the kind of fault').choices(['div0', 'jump0', 'ref0', 'assert', 'wdog']),
    )
    .action(async (type) => (await actions()).provokeCrash(context, type));
}

export const registerOs: RegisterCommands = (program, context) => {
  declare(program, 'echo <text>', 'have the device send text back', 'echo hello -c board').action(
    async (text) => (await actions()).sendEcho(context, text),
  );
  declare(program, 'reset', 'restart the device', 'reset -c board')
    .option('-f, --force', 'even if the application objects (Zephyr)')
    .option('--boot-mode <number>', '1 restarts into the bootloader (Zephyr)', integer(0, 255))
    .action(async (flags) => (await actions()).restart(context, flags));
  declare(
    program,
    'datetime [time]',
    'read the clock, or set it to "now" or an RFC 3339 time',
    'datetime now -c board',
  ).action(async (time) => (await actions()).dateTime(context, time));
  declare(program, 'taskstat', 'show the tasks', 'taskstat -c board').action(async () =>
    (await actions()).taskStatistics(context),
  );
  declare(program, 'mpstat', 'show the memory pools', 'mpstat -c board').action(async () =>
    (await actions()).poolStatistics(context),
  );
  registerZephyr(program, context);
  registerMynewt(program, context);
  declare(program, 'version', "show this program's version", 'version').action(() => {
    const version = program.version();
    context.output.result({ name: program.name(), version }, `${program.name()} ${version}`);
  });
};
