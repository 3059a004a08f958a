import { type Command, Option } from 'commander';
import type { CommandContext, RegisterCommands } from '../context.js';
import { declare } from '../mcumgr/declare.js';
import { integer } from '../option-values.js';

const images = (): Promise<typeof import('../mcumgr/image.js')> => import('../mcumgr/image.js');
const cores = (): Promise<typeof import('../mcumgr/core.js')> => import('../mcumgr/core.js');

const imageNumber = (): Option =>
  new Option('-n, --image <number>', 'which image of an archive, or of a device with several').argParser(
    integer(0, 255),
  );

function registerCoreDumps(image: Command, context: CommandContext): void {
  declare(image, 'corelist', 'say whether there is a core dump (Mynewt)', 'image corelist -c board').action(
    async () => (await cores()).list(context),
  );
  declare(
    image,
    'coredownload <file>',
    'fetch the core dump (Mynewt)',
    'image coredownload -e core.elf -c board',
  )
    .addOption(new Option('-e, --elfify', 'convert it to ELF').conflicts(['offset', 'bytes']))
    .option('--offset <bytes>', 'where to start', integer(0, 2 ** 32 - 1))
    .option('-n, --bytes <count>', 'how much to fetch', integer(0, 2 ** 32 - 1))
    .action(async (file, flags) => (await cores()).download(context, file, flags));
  declare(image, 'coreerase', 'erase the core dump (Mynewt)', 'image coreerase -c board').action(async () =>
    (await cores()).erase(context),
  );
  declare(
    image,
    'coreconvert <core> <elf>',
    'convert a fetched core dump to ELF',
    'image coreconvert core.bin core.elf',
  ).action(async (core, elf) => (await cores()).convert(context, core, elf));
}

export const registerImage: RegisterCommands = (program, context) => {
  const image = declare(program, 'image', "manage a device's images and core dumps", 'image list -c board');
  declare(image, 'list', 'show the image in each slot', 'image list -c board').action(async () =>
    (await images()).list(context),
  );
  declare(
    image,
    'upload <file>',
    'write an image to the free slot',
    'image upload zephyr.signed.bin -c board',
  )
    .addOption(imageNumber())
    .option('-u, --upgrade', 'have the device refuse a version that is not higher')
    .option('-e, --noerase', 'leave erasing to the upload (the default)')
    .option('--erase', 'erase the slot first, as --noerase=false does')
    .option(
      '-w, --maxwinsize <count>',
      "accepted for old scripts; the device's buffers set the window",
      integer(1, 255),
    )
    .option('--trailer', "send a padded image's trailer, which arms a swap, even to a distributor")
    .option('--no-trailer', 'never send the trailer')
    .action(async (file, flags) => (await import('../mcumgr/image-upload.js')).upload(context, file, flags));
  declare(
    image,
    'test <hash-or-file>',
    'boot an image once, at the next reset',
    'image test zephyr.signed.bin -c board',
  )
    .addOption(imageNumber())
    .action(async (which, flags) => (await images()).mark(context, which, false, flags.image));
  declare(
    image,
    'confirm [hash-or-file]',
    'keep an image for good; by default the running one',
    'image confirm -c board',
  )
    .addOption(imageNumber())
    // Scripts pass "" for the running image.
    .action(async (which, flags) => (await images()).mark(context, which || undefined, true, flags.image));
  declare(image, 'erase', 'erase the slot that is not running', 'image erase -c board')
    .option('--slot <number>', 'another slot, counted across images (Zephyr)', integer(0, 255))
    .action(async ({ slot }) => (await images()).erase(context, slot));
  declare(image, 'slots', 'show the size of each slot (Zephyr)', 'image slots -c board').action(async () =>
    (await images()).slots(context),
  );
  registerCoreDumps(image, context);
};
