import { formatAddress } from '../../../../shell/protocol.js';
import type { Request } from '../messages.js';
import { dfdCommands } from './dfd-commands.js';
import { parseNumber, type ShellCommand } from './interpreter.js';
import { queryCommands } from './query-commands.js';
import { metadataCommands, slotCommands } from './slot-commands.js';
import { instanceCommands, type MeshStack } from './stack.js';

const rawRequests = new Map<string, Request>([
  ['830c', { type: 'update-get' }],
  ['830e', { type: 'update-cancel' }],
  ['830f', { type: 'update-apply' }],
]);

/** A command that always returns 0, and prints the line that `act` returns, if any. */
function simple(
  act: (argument: string | undefined) => string | undefined,
  details: ShellCommand = {},
): ShellCommand {
  return {
    ...details,
    run: ({ args, print }) => {
      const line = act(args[0]);
      if (line) print(line);
      return 0;
    },
  };
}

function targetCommands({ target, address }: MeshStack): ShellCommand {
  const destination = (word: string | undefined): string => {
    if (word !== undefined) target.address = word === 'local' ? address : parseNumber(word, 16);
    const shown = formatAddress(target.address) + (target.address === address ? ' (local)' : '');
    return word === undefined ? `Destination address: ${shown}` : `Destination address set to ${shown}`;
  };
  const appKey = (word: string | undefined): string => {
    if (word === undefined) return `AppIdx: ${formatAddress(target.appKeyIndex)}`;
    target.appKeyIndex = parseNumber(word, 16);
    return `AppIdx set to ${formatAddress(target.appKeyIndex)}`;
  };
  return {
    help: 'Target commands',
    subcommands: {
      dst: simple(destination, { help: '[DstAddr]', arity: [0, 1] }),
      app: simple(appKey, { help: '[AppKeyIdx]', arity: [0, 1] }),
    },
  };
}

function testCommands(stack: MeshStack): ShellCommand {
  const send = (hex = ''): string | undefined => {
    const request = rawRequests.get(hex.toLowerCase());
    const error = request ? stack.send(stack.target.address, request) : 0;
    return error === 0 ? undefined : `Failed to send (err ${error})`;
  };
  return {
    help: 'Test commands',
    subcommands: {
      'net-send': simple(send, { help: '<HexString>', arity: [1, 1] }),
      'rpl-clear': simple(() => void stack.clearReplayList()),
    },
  };
}

function modelCommands(stack: MeshStack): ShellCommand {
  const cancelTransfer = simple(() => {
    stack.server.client.resetBlobClient();
    return 'Cancelling transfer';
  });
  return {
    help: 'Model commands',
    subcommands: {
      blob: {
        help: 'BLOB models commands',
        arity: [0, 1],
        subcommands: { cli: { help: 'BLOB Cli commands', subcommands: { 'tx-cancel': cancelTransfer } } },
      },
      dfd: dfdCommands(stack),
      dfu: {
        help: 'DFU models commands',
        arity: [0, 1],
        subcommands: {
          metadata: metadataCommands,
          slot: slotCommands(stack),
          cli: queryCommands(stack),
          srv: { help: 'DFU Srv commands', subcommands: { instance: instanceCommands(stack.address, 1) } },
        },
      },
    },
  };
}

/** The part of the `mesh` command tree that firmware distribution uses. */
export function meshCommands(stack: MeshStack): ShellCommand {
  const init = simple(() => {
    stack.target.shellInitialized = true;
    stack.confirmImage();
    return 'Mesh shell initialized';
  });
  return {
    help: 'Bluetooth mesh shell commands',
    arity: [0, 1],
    subcommands: {
      init,
      models: modelCommands(stack),
      target: targetCommands(stack),
      ...(stack.build.testCommands && { test: testCommands(stack) }),
    },
  };
}
