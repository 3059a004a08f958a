import { type Command, Option } from 'commander';
import type { CreateFlags, ExtractFlags, FilterFlags, ReadFlags } from '../bundle/run-bundle.js';
import type { RegisterCommands } from '../context.js';
import { addManifestOptions, addVerificationOptions, hexBytes } from '../firmware-options.js';
import { integer } from '../option-values.js';

const anyBundle = 'a Nordic zip, an RDFM or Mender artifact, a BFB or a Mynewt manufacturing image';
const example = (...lines: string[]): string =>
  `\nExample:${lines.map((line) => `\n  meshdfu bundle ${line}`).join('')}`;
const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];
const actions = (): Promise<typeof import('../bundle/run-bundle.js')> => import('../bundle/run-bundle.js');

function defineCreate(bundle: Command): Command {
  return bundle
    .command('create')
    .description('make a bundle from images and other bundles; a later image replaces one of the same name')
    .argument('<output>', 'the file to write: .zip, .rdfm or .bfb')
    .argument('<inputs...>', 'FILE, NAME=FILE, or for a BFB also NAME==TEXT')
    .addOption(
      new Option('--format <format>', "in place of the output's extension").choices(['zip', 'rdfm', 'bfb']),
    )
    .option('--force', 'replace the output if it exists')
    .optionsGroup('Nordic zip:')
    .option('--composition-file <json>', 'write mesh metadata for nodes of this composition')
    .option('--metadata <hex>', 'write this mesh metadata', hexBytes)
    .option('--fwid <hex>', 'the firmware ID that goes with the metadata', hexBytes)
    .option('--image <name>', 'which of several images the metadata is for')
    .option('--board <name>', 'the board that the bare images are built for')
    .optionsGroup('RDFM artifact:')
    .option('--device-type <type>', 'write one image for this type of device; may be repeated', repeated)
    .option(
      '--group-type <type>',
      'write MEMBER=FILE images for this type of group; may be repeated',
      repeated,
    )
    .optionsGroup('Options:')
    .addHelpText(
      'after',
      example(
        'create dfu.zip zephyr.signed.bin --composition-file composition.json',
        'create pair.rdfm left=left.signed.bin right=right.signed.bin --group-type pair',
        'create new.bfb default.bfb bl33-v1=uefi.fd "boot-args==console=ttyAMA0"',
      ),
    );
}

export const registerBundle: RegisterCommands = (program, context) => {
  const bundle = program
    .command('bundle')
    .description('create, list, check, unpack and filter files that hold images')
    .addHelpText('after', example('dump dfu_application.zip'));

  defineCreate(bundle).action(async (output: string, inputs: string[], flags: CreateFlags) =>
    (await actions()).runCreate(context, output, inputs, flags),
  );

  addManifestOptions(bundle.command('dump'))
    .description('list what a bundle holds')
    .argument('<file>', anyBundle)
    .addHelpText('after', example('dump release.rdfm'))
    .action(async (file: string, flags: ReadFlags) => (await actions()).runDump(context, file, flags));

  addVerificationOptions(bundle.command('check'))
    .description('verify a bundle and its images; exit with 1 on any error finding')
    .argument('<file>', anyBundle)
    .addHelpText('after', example('check dfu_application.zip --key signing-key.pem'))
    .action(async (file: string, flags: ReadFlags) => (await actions()).runCheck(context, file, flags));

  addManifestOptions(bundle.command('extract'))
    .description("write a bundle's images into a folder")
    .argument('<file>', anyBundle)
    .argument('[names...]', 'only these images')
    .option('--to <folder>', 'where to write them', '.')
    .option('--force', 'replace files that exist')
    .addHelpText('after', example('extract mfgimg.bin --to images'))
    .action(async (file: string, names: string[], flags: ExtractFlags) =>
      (await actions()).runExtract(context, file, names, flags),
    );

  bundle
    .command('filter')
    .description('keep only what one board or hardware version needs')
    .argument('<file>', 'a Nordic zip, an RDFM or Mender artifact, or a BFB')
    .argument('<output>', 'the file to write')
    .option('--board <name>', "a zip's board, a group's member, or a single artifact's device type")
    .option('--hardware-version <number>', 'for a BFB: 0 is BlueField-1, 1 is BlueField-2', integer(0, 15))
    .option('--force', 'replace the output if it exists')
    .addHelpText('after', example('filter all.zip dk.zip --board nrf52840dk'))
    .action(async (file: string, output: string, flags: FilterFlags) =>
      (await actions()).runFilter(context, file, output, flags),
    );
};
