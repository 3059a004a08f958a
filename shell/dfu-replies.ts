import {
  type Effect,
  effects,
  type TargetPhase,
  targetPhases,
  type UpdateStatus,
  updateStatuses,
} from './protocol.js';

// Parsers take a reply's text without noise. Each value must reach its line end, so that a reply
// which was cut inside it is never read as a shorter value. Nordic's sample prints slots and effects
// of its own, which can land in a reply, so only what follows an answer's heading is read.

/** What the distributor knows of a firmware. Nothing ties it to the bytes in flash. */
export interface SlotRecord {
  size: number;
  /** Hex. */
  fwid: string;
  /** Hex. */
  metadata: string;
}

export interface NodeState {
  status: UpdateStatus;
  phase: TargetPhase;
}

export interface MetadataCheck {
  status: UpdateStatus;
  effect: Effect;
}

export interface NodeImage {
  index: number;
  /** Hex. */
  fwid: string;
}

const after = (heading: RegExp, text: string): string => text.split(heading)[1] ?? '';

function field(text: string, label: string, pattern: string): string | undefined {
  return new RegExp(`${label}:[ \\t]*(?![ \\t])(${pattern})[ \\t]*\\n`).exec(text)?.[1]?.toLowerCase();
}

const hexField = (text: string, label: string): string | undefined => field(text, label, '[0-9a-fA-F]*');
const numberField = (text: string, label: string): number => Number(field(text, label, '0x[0-9a-f]+|\\d+'));

/** Null when the slot is free. */
export function parseSlot(reply: string): SlotRecord | null | undefined {
  if (/No slot at/.test(reply)) return null;
  const text = after(/Slot \d+:/, reply);
  const size = /Size:\s*(\d+) bytes/.exec(text)?.[1];
  const fwid = hexField(text, 'FWID');
  const metadata = hexField(text, 'Metadata');
  if (size === undefined || fwid === undefined || metadata === undefined) return undefined;
  return { size: Number(size), fwid, metadata };
}

export function parseNodeState(text: string): NodeState | undefined {
  const status = updateStatuses[numberField(text, 'Status')];
  const phase = targetPhases[numberField(text, 'Phase')];
  return status && phase && { status, phase };
}

export function parseMetadataCheck(reply: string): MetadataCheck | undefined {
  const text = after(/Slot \d+ check for /, reply);
  const status = updateStatuses[numberField(text, 'Status')];
  const effect = effects[numberField(text, 'Effect')];
  return status && effect && { status, effect };
}

export function parseNodeImages(text: string): NodeImage[] | undefined {
  const images = [...text.matchAll(/Image (\d+):\s*FWID:[ \t]*([0-9a-f]*)\n/gi)].map(
    ([, index, fwid = '']) => ({
      index: Number(index),
      fwid: fwid.toLowerCase(),
    }),
  );
  return images.length > 0 ? images : undefined;
}

const queryError =
  /(?:Failed(?: getting target status| to send)?|Request failed|Metadata check failed\.) \(?err:? (-\d+)\)?\n/;

/** The errno of a failed node query. Such commands return 0, so only the text tells. */
export function parseQueryError(text: string): number | undefined {
  const errno = queryError.exec(text)?.[1];
  return errno === undefined ? undefined : Number(errno);
}

/** The address that a query says it went to. */
export function parseQueryAddress(text: string): number | undefined {
  const address = /(?:images in|check for|Target|DFU for) (0x[0-9a-f]{4})/i.exec(text)?.[1];
  return address === undefined ? undefined : Number(address);
}

export function parseInstanceAddresses(text: string): number[] {
  return [...text.matchAll(/instance found at addr (0x[0-9a-f]{4})/gi)].map(([, address]) => Number(address));
}
