import { InvalidArgumentError, Option } from 'commander';
import type { RegisterCommands } from '../context.js';
import { addFirmwareOptions } from '../firmware-options.js';
import { addInstallOptions, addQueryOptions } from '../mesh/options.js';
import type { PushFlags, SiteFlag } from '../mesh/run-push.js';
import { integer } from '../option-values.js';
import { addHandOverOptions } from '../remote/options.js';
import { addSelectionOptions } from '../selection-options.js';

function addSite(text: string, earlier: SiteFlag[] = []): SiteFlag[] {
  const split = text.indexOf('=');
  if (split < 1 || split === text.length - 1)
    throw new InvalidArgumentError('Write it as office.json=serial:/dev/ttyACM0.');
  return [...earlier, { network: text.slice(0, split), connection: text.slice(split + 1) }];
}

const examples = `
Examples:
  meshdfu push dfu_application.zip -c serial:/dev/ttyACM0 --to 0x0010,0x0011
  meshdfu push dfu_application.zip -c gateway --network office.json --allow-rpl-clear --dry-run
  meshdfu push dfu_application.zip -c Office --network office.json --server https://gateway.example:8080

Ctrl-C detaches, and the same command reattaches.
Exit status: 0 all done, 1 failed, 2 bad usage or file, 3 only some nodes run the image.`;

export const registerPush: RegisterCommands = (program, context) => {
  const command = program
    .command('push')
    .description('update mesh nodes through a distributor')
    .argument('<file>', 'dfu_application.zip, or a signed image with --metadata');
  addSelectionOptions(command.optionsGroup('Nodes:')).addOption(
    new Option(
      '--site <network=connection>',
      'a network file and its distributor; repeat to run several at once',
    )
      .argParser(addSite)
      .conflicts(['network', 'server']),
  );
  command
    .optionsGroup('Rollout:')
    .option('--dry-run', 'probe the nodes and print the plan; change nothing')
    .option('--defer-apply', 'stop once the nodes hold the image')
    .option(
      '--canary <count>',
      'nodes that go first (default: 1, or 0 for a --to list that fits one batch)',
      integer(0, 31),
    )
    .option(
      '--max-failures <count>',
      'halt when more nodes fail (default: a quarter, at least 3)',
      integer(0, 32_767),
    )
    .option('--retries <count>', 'how often a node is tried again (default: 2)', integer(0, 100))
    .option('--csv <file>', 'also write the result as CSV');
  addInstallOptions(command);
  addQueryOptions(command.optionsGroup('Radio:'))
    .option('--group <address>', 'send to this group, by address or name; every subscriber hears it')
    .addOption(new Option('--unicast', 'use no group').conflicts('group'))
    .option('--pull', 'let the nodes pull the image, as low-power nodes must')
    .option('--ttl <hops>', 'time to live (default: 7)', integer(0, 255))
    .option(
      '--timeout-base <value>',
      'in tens of seconds (default: 6, more for a high TTL or a slow reboot)',
      integer(0, 65_535),
    )
    .option('--tuned', 'plan for a distributor with the tuned radio settings');
  addFirmwareOptions(command.optionsGroup('Firmware:'))
    .option('--reupload', 'upload even if the distributor lists this image')
    .option('--force', 'send firmware in spite of an error finding');
  addHandOverOptions(command.optionsGroup('Service:'))
    .option('--approve-after-canary', 'wait for "meshdfu jobs approve" once the canary runs the firmware')
    .optionsGroup('Options:')
    .addHelpText('after', examples)
    .action(async (file: string, flags: PushFlags) => {
      const { runPush } = await import('../mesh/run-push.js');
      await runPush(context, file, flags);
    });
};
