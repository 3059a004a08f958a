import {
  blobStatuses,
  type DistributionPhase,
  type DistributionStatus,
  distributionPhases,
  distributionStatuses,
  type ReceiverRow,
  type StartParameters,
  targetPhases,
  transferModes,
  updateStatuses,
} from './protocol.js';

// Parsers take a reply's text without noise. They give undefined for an answer that is missing or cut.

export interface DistributionState {
  status: DistributionStatus;
  phase: DistributionPhase;
  /** Absent in the idle phase. */
  parameters?: StartParameters;
}

export interface Capabilities {
  maxReceivers: number;
  slotCount: number;
  maxImageSize: number;
}

export interface ReceiverCount {
  status: DistributionStatus;
  count: number;
}

export interface ReceiverPage {
  total: number;
  /** The whole rows, by position in the list. */
  rows: Map<number, ReceiverRow>;
}

export interface FirmwareListing {
  status: DistributionStatus;
  /** Slots in use. */
  slotCount: number;
  slotIndex?: number;
  fwid?: string;
}

/** The named numbers of one `{...}`. Not JSON.parse: early shells print bare `0x0004`. */
function numbers<Key extends string>(object: string, keys: readonly Key[]): Record<Key, number> | undefined {
  const found = new Map<string | undefined, number>();
  for (const [, key, value] of object.matchAll(/"(\w+)":\s*(0x[0-9a-f]+|\d+|true|false)\s*(?=[,}])/gi)) {
    found.set(key, value === 'true' || value === 'false' ? Number(value === 'true') : Number(value));
  }
  if (!keys.every((key) => found.has(key))) return undefined;
  return Object.fromEntries(keys.map((key) => [key, found.get(key)])) as Record<Key, number>;
}

const firstObject = (text: string): string => /\{\s*"[^{}]*\}/.exec(text)?.[0] ?? '';

export function parseDistributionState(text: string): DistributionState | undefined {
  const object = firstObject(text);
  const head = numbers(object, ['status', 'phase']);
  const status = head && distributionStatuses[head.status];
  const phase = head && distributionPhases[head.phase];
  if (!status || !phase) return undefined;
  const rest = numbers(object, ['group', 'app_idx', 'ttl', 'timeout_base', 'xfer_mode', 'apply', 'slot_idx']);
  if (!rest) return { status, phase };
  const parameters: StartParameters = {
    appKeyIndex: rest.app_idx,
    slotIndex: rest.slot_idx,
    group: rest.group,
    apply: rest.apply !== 0,
    ttl: rest.ttl,
    timeoutBase: rest.timeout_base,
    mode: transferModes[rest.xfer_mode] ?? 'none',
  };
  return { status, phase, parameters };
}

export function parseCapabilities(text: string): Capabilities | undefined {
  const found = numbers(firstObject(text), ['targets_max', 'slot_cnt', 'slot_max_size']);
  return (
    found && { maxReceivers: found.targets_max, slotCount: found.slot_cnt, maxImageSize: found.slot_max_size }
  );
}

export function parseReceiverCount(text: string): ReceiverCount | undefined {
  const found = numbers(firstObject(text), ['status', 'target_cnt']);
  const status = found && distributionStatuses[found.status];
  return status && { status, count: found.target_cnt };
}

function parseRow(object: string): ReceiverRow | undefined {
  const found = numbers(object, ['blob_addr', 'phase', 'status', 'blob_status', 'progress', 'img_idx']);
  if (!found) return undefined;
  return {
    address: found.blob_addr,
    imageIndex: found.img_idx,
    phase: targetPhases[found.phase] ?? 'unknown',
    // A code from a later stack still means that the receiver was dropped.
    status: updateStatuses[found.status] ?? 'internal-error',
    blobStatus: blobStatuses[found.blob_status] ?? 'internal-error',
    progress: found.progress,
  };
}

export function parseReceiverPage(text: string): ReceiverPage | undefined {
  const head = numbers(text.split('"targets"')[0] ?? '', ['target_cnt']);
  if (!head) return undefined;
  const rows = new Map<number, ReceiverRow>();
  for (const [, position, object = ''] of text.matchAll(/"(\d+)":\s*(\{[^{}]*\})/g)) {
    const row = parseRow(object);
    if (row) rows.set(Number(position), row);
  }
  return { total: head.target_cnt, rows };
}

export function parseFirmwareListing(text: string): FirmwareListing | undefined {
  const object = firstObject(text);
  const found = numbers(object, ['status', 'slot_cnt', 'idx']);
  const status = found && distributionStatuses[found.status];
  if (!status) return undefined;
  return {
    status,
    slotCount: found.slot_cnt,
    slotIndex: status === 'success' && found.idx !== 0xffff ? found.idx : undefined,
    fwid: /"fwid":\s*"([0-9a-f]*)"/i.exec(object)?.[1]?.toLowerCase(),
  };
}
