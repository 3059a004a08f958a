import {
  blobStatuses,
  type DistributionStatus,
  distributionPhases,
  distributionStatuses,
  targetPhases,
  transferModes,
  updateStatuses,
} from '../../../../shell/protocol.js';
import { sameBytes, toHex } from '../../../bytes.js';
import { type Call, errno, parseHex, parseNumber, type ShellCommand } from './interpreter.js';
import { instanceCommands, type MeshStack } from './stack.js';

const slotSpace = 524_288;
const noIndex = 0xffff;

const code = (status: DistributionStatus): number => distributionStatuses.indexOf(status);

function printState({ server }: MeshStack, { print }: Call, status: DistributionStatus): number {
  const { group, appKeyIndex, ttl, timeoutBase, mode, apply, slotIndex } = server.client.parameters;
  const details =
    `, "group": ${group}, "app_idx": ${appKeyIndex}, "ttl": ${ttl}, "timeout_base": ${timeoutBase}` +
    `, "xfer_mode": ${transferModes.indexOf(mode)}, "apply": ${Number(apply)}, "slot_idx": ${slotIndex}`;
  const phase = distributionPhases.indexOf(server.phase);
  print(`{ "status": ${code(status)}, "phase": ${phase}${server.phase === 'idle' ? '' : details} }`);
  return status === 'success' ? 0 : errno.invalid;
}

function printCount({ server }: MeshStack, { print }: Call, status: DistributionStatus): number {
  print(`{"status": ${code(status)}, "target_cnt": ${server.recipients.length}}`);
  if (status === 'success') return 0;
  return status === 'busy-with-distribution' ? errno.busy : errno.full;
}

function printFirmware(
  { slots }: MeshStack,
  call: Call,
  status: DistributionStatus,
  index: number,
  fwid?: Uint8Array,
): number {
  const named = fwid ? `, "fwid": "${toHex(fwid)}"` : '';
  call.print(`{ "status": ${code(status)}, "slot_cnt": ${slots.length}, "idx": ${index}${named} }`);
  if (status === 'success') return 0;
  return status === 'firmware-not-found' ? errno.notFound : errno.invalid;
}

/** Entries before a bad one stay. */
function addReceivers(stack: MeshStack, call: Call): number {
  if (stack.server.client.busy) return printCount(stack, call, 'busy-with-distribution');
  for (const entry of (call.args[0] ?? '').split(';').filter(Boolean)) {
    const [address, imageIndex] = entry.split(',').filter(Boolean);
    if (imageIndex === undefined) return errno.invalid;
    const status = stack.server.addReceiver(parseNumber(address, 16), parseNumber(imageIndex, 8));
    if (status !== 'success') return printCount(stack, call, status);
  }
  return printCount(stack, call, 'success');
}

function printReceivers({ server }: MeshStack, { args, print }: Call): number {
  const first = parseNumber(args[0], 16);
  const page = server.recipients.slice(first, first + parseNumber(args[1], 16));
  if (page.length === 0) return errno.invalid;
  const rows = page.map(
    ({ address, phase, status, blobStatus, imageIndex }, index) =>
      `\t\t"${first + index}": { "blob_addr": ${address}, "phase": ${targetPhases.indexOf(phase)}, ` +
      `"status": ${updateStatuses.indexOf(status)}, "blob_status": ${blobStatuses.indexOf(blobStatus)}, ` +
      `"progress": ${Math.floor(server.client.percent / 2)}, "img_idx": ${imageIndex} }`,
  );
  print(
    `{\r\n\t"target_cnt": ${server.recipients.length},\r\n\t"targets": {\r\n${rows.join(',\r\n')}\r\n\t}\r\n}`,
  );
  return 0;
}

function printCapabilities({ build, slots }: MeshStack, { print }: Call): number {
  const remaining = Math.max(0, slotSpace - slots.reduce((sum, { size }) => sum + size, 0));
  print(
    `{ "targets_max": ${build.maxReceivers}, "slot_cnt": ${build.slotCount}, "slot_max_size": ${slotSpace}, ` +
      `"slot_space": ${slotSpace}, "remaining_space": ${remaining}, "oob_supported": false }`,
  );
  return 0;
}

function start(stack: MeshStack, call: Call): number {
  const [appKey, slot, group = '0', apply = 'true', ttl = '255', timeoutBase = '0', mode = '1'] = call.args;
  const status = stack.server.start({
    appKeyIndex: parseNumber(appKey, 16),
    slotIndex: parseNumber(slot, 16),
    group: parseNumber(group, 16),
    apply: apply === 'true',
    ttl: parseNumber(ttl, 8),
    timeoutBase: parseNumber(timeoutBase, 16),
    mode: transferModes[parseNumber(mode, 8)] ?? 'none',
  });
  return printState(stack, call, status);
}

function firmwareCommands(stack: MeshStack): Record<string, ShellCommand> {
  const { slots } = stack;
  const byFwid = (use: (call: Call, fwid: Uint8Array, index: number) => number): ShellCommand => ({
    help: '<FwID>',
    arity: [1, 1],
    run: (call) => {
      const fwid = parseHex(call.args[0], stack.build.maxFwidLength);
      if (fwid.length === 0) return errno.invalid;
      return use(
        call,
        fwid,
        slots.findIndex((slot) => sameBytes(slot.fwid, fwid)),
      );
    },
  });
  const remove = (call: Call, first: number, count: number, fwid?: Uint8Array): number => {
    if (stack.server.phase !== 'idle') return printFirmware(stack, call, 'busy-with-distribution', noIndex);
    slots.splice(first, count);
    return printFirmware(stack, call, 'success', noIndex, fwid);
  };
  return {
    'fw-get': byFwid((call, fwid, index) =>
      index < 0
        ? printFirmware(stack, call, 'firmware-not-found', noIndex, fwid)
        : printFirmware(stack, call, 'success', index, fwid),
    ),
    'fw-get-by-idx': {
      help: '<Idx>',
      arity: [1, 1],
      run: (call) => {
        const index = parseNumber(call.args[0], 16);
        return printFirmware(
          stack,
          call,
          slots[index] ? 'success' : 'firmware-not-found',
          index,
          slots[index]?.fwid,
        );
      },
    },
    'fw-delete': byFwid((call, fwid, index) => remove(call, index, index < 0 ? 0 : 1, fwid)),
    'fw-delete-all': { run: (call) => remove(call, 0, slots.length) },
  };
}

export function dfdCommands(stack: MeshStack): ShellCommand {
  const { server } = stack;
  return {
    help: 'Distributor commands',
    arity: [0, 1],
    subcommands: {
      'receivers-add': {
        help: '<Addr>,<FwIdx>[;<Addr>,<FwIdx>]...',
        arity: [1, 1],
        run: (call) => addReceivers(stack, call),
      },
      'receivers-delete-all': { run: (call) => printCount(stack, call, server.deleteReceivers()) },
      'receivers-get': { help: '<First> <Count>', arity: [2, 2], run: (call) => printReceivers(stack, call) },
      'capabilities-get': { run: (call) => printCapabilities(stack, call) },
      get: { run: (call) => printState(stack, call, 'success') },
      start: {
        help: '<AppKeyIdx> <SlotIdx> [<Group> [<PolicyApply> [<TTL> [<TimeoutBase> [<XferMode>]]]]]',
        arity: [2, 7],
        run: (call) => start(stack, call),
      },
      suspend: { run: (call) => printState(stack, call, server.suspend()) },
      cancel: { run: (call) => printState(stack, call, server.cancel()) },
      apply: { run: (call) => printState(stack, call, server.apply()) },
      ...firmwareCommands(stack),
      instance: instanceCommands(stack.address, 0),
    },
  };
}
