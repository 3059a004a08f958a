import type { Command } from 'commander';
import type { RegisterCommands } from '../context.js';
import { addFirmwareOptions } from '../firmware-options.js';
import { addAppKeyOption, addInstallOptions, addQueryOptions } from '../mesh/options.js';
import { addHandOverOptions } from '../remote/options.js';
import { addSelectionOptions } from '../selection-options.js';

const actions = (): Promise<typeof import('../mesh/run-mesh.js')> => import('../mesh/run-mesh.js');

const example = (line: string): string => `\nExample:\n  meshdfu mesh ${line} -c serial:/dev/ttyACM0`;

export const registerMesh: RegisterCommands = (program, context) => {
  const mesh = program
    .command('mesh')
    .description('watch or steer a distributor')
    .addHelpText('after', example('status'));
  const add = (name: string, description: string, rest = ''): Command =>
    mesh
      .command(name)
      .description(description)
      .addHelpText('after', example(name + rest));

  for (const [name, description] of [
    ['status', "show the distribution's phase, and each receiver's verdict; only reads"],
    ['suspend', 'pause the transfer'],
    ['resume', 'go on with a suspended transfer'],
    ['cancel', 'end the distribution; nodes drop what they have received'],
  ] as const) {
    add(name, description).action(async () => (await actions()).runSteering(context, name));
  }

  const apply = add('apply', 'install the image on the nodes that hold it, and verify them');
  addInstallOptions(addQueryOptions(addSelectionOptions(apply)))
    .option('--to-group', 'if the distributor cannot apply node by node, apply to every subscriber')
    .action(async (flags) => (await actions()).runApply(context, flags));

  const probe = add(
    'probe',
    'ask nodes what they run, and whether they would take a firmware',
    ' dfu_application.zip --to 0x0010-0x0017',
  );
  addHandOverOptions(addFirmwareOptions(addQueryOptions(addSelectionOptions(probe))))
    .argument('[file]', 'a firmware to ask about; it is not uploaded')
    .option('--force', 'ask about firmware in spite of an error finding')
    .action(async (file, flags) => (await actions()).runProbe(context, file, flags));

  addAppKeyOption(add('doctor', "check a distributor's shell, limits, key and state"))
    .option('--network <file>', 'a network export, which tells the size of its replay list')
    .action(async (flags) => (await actions()).runDoctor(context, flags));
};
