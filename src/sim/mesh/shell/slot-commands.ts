import { sameBytes, toHex } from '../../../bytes.js';
import { encodeMetadata } from '../../../firmware/mesh-metadata.js';
import { formatVersion } from '../../../firmware/version.js';
import { type Call, errno, parseHex, parseNumber, type ShellCommand } from './interpreter.js';
import type { MeshStack } from './stack.js';

/** Checks neither the size nor the phase. A full table returns 0, and bad metadata is stored as none. */
function add({ build, slots }: MeshStack, { args, print }: Call): number {
  const size = parseNumber(args[0], 32);
  print(`Adding slot (size: ${size})`);
  if (slots.length === build.slotCount) {
    print('Failed to reserve slot.');
    return 0;
  }
  const fwid = parseHex(args[1], build.maxFwidLength);
  if (size === 0 || fwid.length === 0 || slots.some((slot) => sameBytes(slot.fwid, fwid))) {
    print(`Failed to commit slot: ${errno.invalid}`);
    return errno.invalid;
  }
  slots.push({ size, fwid, metadata: parseHex(args[2], build.maxMetadataLength) });
  print(`Slot added. Index: ${slots.length - 1}`);
  return 0;
}

export function slotCommands(stack: MeshStack): ShellCommand {
  const { slots } = stack;
  const atIndex = (use: (index: number, slot: MeshStack['slots'][number]) => string): ShellCommand => ({
    help: '<SlotIdx>',
    arity: [1, 1],
    run: ({ args, print }) => {
      const index = parseNumber(args[0], 8);
      const slot = slots[index];
      print(slot ? use(index, slot) : `No slot at ${index}`);
      return 0;
    },
  });
  return {
    help: 'Slot commands',
    subcommands: {
      add: { help: '<Size> <FwID> [<Metadata>]', arity: [2, 3], run: (call) => add(stack, call) },
      del: atIndex((index) => {
        slots.splice(index, 1);
        return `Slot ${index} deleted.`;
      }),
      'del-all': {
        run: ({ print }) => {
          slots.length = 0;
          print('All slots deleted.');
          return 0;
        },
      },
      get: atIndex(
        (index, { size, fwid, metadata }) =>
          `Slot ${index}:\r\n\tSize:     ${size} bytes\r\n\tFWID:     ${toHex(fwid)}\r\n\tMetadata: ${toHex(metadata)}`,
      ),
    },
  };
}

function encode({ args, print }: Call): number {
  const version = {
    major: parseNumber(args[0], 8),
    minor: parseNumber(args[1], 8),
    revision: parseNumber(args[2], 16),
    build: parseNumber(args[3], 32),
  };
  const size = parseNumber(args[4], 32) % 2 ** 24;
  const coreType = parseNumber(args[5], 8);
  const compositionHash = parseNumber(args[6], 32);
  const elementCount = parseNumber(args[7], 16);
  const userData = parseHex(args[8], 14);
  print('Metadata to be encoded:');
  print(`\tVersion: ${formatVersion(version)}`);
  print(`\tSize: ${size}`);
  print(`\tCore Type: 0x${coreType.toString(16)}`);
  print(`\tComposition data hash: 0x${compositionHash.toString(16)}`);
  print(`\tElements: ${elementCount}`);
  print(`\tUser data length: ${userData.length}`);
  print(
    `Encoded metadata: ${toHex(encodeMetadata({ version, size, coreType, compositionHash, elementCount, userData }))}`,
  );
  return 0;
}

export const metadataCommands: ShellCommand = {
  help: 'Metadata commands',
  subcommands: {
    encode: {
      help: '<Major> <Minor> <Rev> <BuildNum> <Size> <CoreType> <Hash> <Elems> [<UserData>]',
      arity: [8, 9],
      run: encode,
    },
  },
};
