import { effects, formatAddress, targetPhases, updateStatuses } from '../../../../shell/protocol.js';
import { toHex } from '../../../bytes.js';
import { type Call, parseNumber, type ShellCommand } from './interpreter.js';
import { instanceCommands, type MeshStack } from './stack.js';

// Each of these blocks until the node answers, and returns 0 whether it does or not.

function targetState(stack: MeshStack, { print, finish }: Call): undefined {
  const { address } = stack.target;
  stack.query(address, { type: 'update-get' }, 'update-status', (answer) => {
    if (typeof answer === 'number') {
      print(`Failed getting target status (err: ${answer})`);
    } else {
      print(`Target ${formatAddress(address)}:`);
      print(`\tStatus:     ${updateStatuses.indexOf(answer.status)}`);
      print(`\tPhase:      ${targetPhases.indexOf(answer.phase)}`);
      // The real client wipes these four before they are printed.
      if (answer.phase !== 'idle')
        print('\tEffect:       0\r\n\tImg Idx:      0\r\n\tTTL:          0\r\n\tTimeout base: 0');
    }
    finish(0);
  });
}

function targetImages(stack: MeshStack, { print, finish }: Call): undefined {
  print(`Requesting DFU images in ${formatAddress(stack.target.address)}`);
  stack.query(stack.target.address, { type: 'information-get' }, 'information-status', (answer) => {
    if (typeof answer !== 'number' && !stack.target.shellInitialized) return stack.crash();
    print(
      typeof answer === 'number'
        ? `Request failed (err: ${answer})`
        : `Image 0:\r\n\tFWID: ${toHex(answer.fwid)}`,
    );
    finish(0);
  });
}

function targetCheck(stack: MeshStack, { args, print, finish }: Call): number | undefined {
  const slotIndex = parseNumber(args[0], 8);
  const imageIndex = parseNumber(args[1], 8);
  const slot = stack.slots[slotIndex];
  if (!slot) {
    print(`No image in slot ${slotIndex}`);
    return 0;
  }
  const { address } = stack.target;
  stack.query(
    address,
    { type: 'metadata-check', imageIndex, metadata: slot.metadata },
    'metadata-status',
    (answer) => {
      if (typeof answer === 'number') {
        print(`Metadata check failed. err: ${answer}`);
      } else {
        print(`Slot ${slotIndex} check for ${formatAddress(address)} image ${imageIndex}:`);
        print(
          `\tStatus: ${updateStatuses.indexOf(answer.status)}\r\n\tEffect: 0x${effects.indexOf(answer.effect)}`,
        );
      }
      finish(0);
    },
  );
  return undefined;
}

function cancel(stack: MeshStack, { args, print, finish }: Call): number | undefined {
  if (args.length === 0) {
    print('Cancelling DFU');
    stack.server.client.cancel();
    return 0;
  }
  const address = parseNumber(args[0], 16);
  print(`Cancelling DFU for ${formatAddress(address)}`);
  stack.query(address, { type: 'update-cancel' }, 'update-status', (answer) => {
    if (typeof answer === 'number') print(`Failed (err: ${answer})`);
    finish(0);
  });
  return undefined;
}

export function queryCommands(stack: MeshStack): ShellCommand {
  return {
    help: 'DFU Cli commands',
    subcommands: {
      'target-state': { run: (call) => targetState(stack, call) },
      'target-imgs': { help: '[<MaxCount>]', arity: [0, 1], run: (call) => targetImages(stack, call) },
      'target-check': {
        help: '<SlotIdx> <TargetImgIdx>',
        arity: [2, 2],
        run: (call) => targetCheck(stack, call),
      },
      cancel: { help: '[<Addr>]', arity: [0, 1], run: (call) => cancel(stack, call) },
      progress: {
        run: ({ print }) => {
          print(`DFU progress: ${stack.server.client.percent} %`);
          return 0;
        },
      },
      instance: instanceCommands(stack.address, 0),
    },
  };
}
