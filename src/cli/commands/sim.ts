import { Option } from 'commander';
import type { RegisterCommands } from '../context.js';
import { decimal, integer } from '../option-values.js';
import { addLinkOptions } from '../sim/link-options.js';
import type { SimFlags } from '../sim/run-sim.js';

const collect = (text: string, earlier: string[] = []): string[] => [...earlier, text];

const examples = `
Examples:
  meshdfu sim --nodes 3 --die 0x0012@50 --write-firmware sample.zip
  meshdfu push sample.zip -c udp:127.0.0.1:1337 --to 0x0010-0x0012

  meshdfu sim --device --write-firmware sample.zip
  meshdfu update sample.zip -c udp:127.0.0.1:1337`;

const meshFlags = ['nodes', 'loss', 'die', 'reboot', 'tuned', 'writeNetwork'];

/** An option that means a single device, in the default mode unless `--device` names another. */
const deviceOption = (flags: string, description: string): Option =>
  new Option(flags, description).conflicts(meshFlags).implies({ device: true });

export const registerSim: RegisterCommands = (program, context) => {
  const command = program
    .command('sim')
    .description('serve a simulated distributor and its nodes, or a single device, until Ctrl-C')
    .option('--running <version>', 'the version that the nodes or the device start with', '0.9.0')
    .option('--speed <factor>', 'how much faster than real time', decimal(0.01, 1_000_000), 100)
    .option('--seed <number>', 'for loss, and for faults without a percentage', integer(0, 2 ** 32 - 1), 1)
    .option('--write-firmware <file>', 'write a 32 KiB firmware archive that they accept');
  addLinkOptions(command.optionsGroup('Links:'))
    .optionsGroup('A mesh:')
    .option('--nodes <count>', 'nodes, from 0x0010 up, all subscribed to 0xc000', integer(0, 10_000), 4)
    .option('--loss <chance>', 'of missing one advertising event', decimal(0, 1), 0)
    .option('--die <node[@percent]>', 'this node loses power during a transfer; repeatable', collect)
    .option('--reboot <node[@percent]>', 'this node restarts during a transfer; repeatable', collect)
    .option('--tuned', 'a distributor with the tuned build settings')
    .option('--write-network <file>', 'write a network export that describes the nodes')
    .optionsGroup('A single device:')
    .addOption(
      new Option(
        '--device [mode]',
        "MCUboot's mode: swap (the default), overwrite, direct-xip, direct-xip-revert, ram-load, single-slot, ...",
      ).conflicts(meshFlags),
    )
    .addOption(deviceOption('--mynewt', "Mynewt's SMP server, in place of Zephyr's"))
    .addOption(deviceOption('--recovery', 'start in serial recovery'))
    .addOption(deviceOption('--self-confirms', 'the application confirms itself at boot'))
    .addOption(
      deviceOption('--network-core', 'a second image that is not listed while it runs, as on an nRF5340'),
    )
    .addOption(deviceOption('--trust <pem>', 'the bootloader refuses what this key has not signed'))
    .addOption(deviceOption('--crashes <version>', 'an image of this version resets at once'))
    .optionsGroup('Options:')
    .addHelpText('after', examples)
    .action(async (flags: SimFlags) => {
      const { runSim } = await import('../sim/run-sim.js');
      await runSim(context, flags);
    });
};
