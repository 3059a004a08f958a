import { InvalidArgumentError, Option } from 'commander';
import type { RegisterCommands } from '../context.js';
import type { MemberFlag, UpdateFlags } from '../direct/run-update.js';
import { addManifestOptions } from '../firmware-options.js';
import { decimal, integer } from '../option-values.js';
import { addHandOverOptions } from '../remote/options.js';

function addMember(text: string, earlier: MemberFlag[] = []): MemberFlag[] {
  const [, name, connection] = /^([^=:]+)=(.+)$/s.exec(text) ?? [];
  if (!name || !connection) throw new InvalidArgumentError('Write it as left=serial:/dev/ttyACM0.');
  return [...earlier, { name, connection }];
}

const examples = `
Examples:
  meshdfu update zephyr.signed.bin -c serial:/dev/ttyACM0 --health "app selftest"
  meshdfu update dfu_application.zip --device ble:Lamp1 --device ble:Lamp2
  meshdfu update robot.rdfm --member head=ble:Head --member base=udp:192.0.2.1

A step with no way back needs a yes, or --yes. After any interruption, the same command finishes the job.
Exit status: 0 all run it, 1 failed or reverted, 2 bad usage or file, 3 only some devices run it.`;

export const registerUpdate: RegisterCommands = (program, context) => {
  const command = program
    .command('update')
    .description('update devices directly: upload, test, restart, check and confirm')
    .argument('<file>', 'a signed image, dfu_application.zip or an RDFM artifact')
    .optionsGroup('Devices:')
    .option(
      '--device <connection>',
      'in place of -c; repeat to update several at once',
      (text: string, earlier: string[] = []) => [...earlier, text],
    )
    .addOption(
      new Option('--member <name=connection>', 'a device and its image; all members end up new, or all old')
        .argParser(addMember)
        .conflicts(['device', 'image']),
    )
    .option('--per-radio <count>', 'devices at a time on each Bluetooth adapter (default: 3)', integer(1, 64))
    .option(
      '--allow-distributor',
      "install on a mesh distributor what is not known to be a distributor's firmware",
    )
    .optionsGroup('Trial:')
    .option('--health <command>', 'a shell command on the device that must return 0 before the confirm')
    .option('--self-confirms', 'wait for the application to confirm itself')
    .option('--confirm-timeout <seconds>', 'how long that may take (default: 120)', decimal(0.001, 86_400))
    .option(
      '--reboot-timeout <seconds>',
      'how long a device may be silent (default: 120)',
      decimal(0.001, 86_400),
    )
    .optionsGroup('Firmware:')
    .option('--key <pem>', 'check the signature against this public or private key')
    .option('--image <name>', 'send only this image of an archive, by file name or image index');
  addHandOverOptions(addManifestOptions(command).optionsGroup('Service:'))
    .optionsGroup('Options:')
    .addHelpText('after', examples)
    .action(async (file: string, flags: UpdateFlags) => {
      const { runUpdate } = await import('../direct/run-update.js');
      await runUpdate(context, file, flags);
    });
};
