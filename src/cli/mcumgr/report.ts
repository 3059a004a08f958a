import { toHex } from '../../bytes.js';
import type { SmpClient } from '../../smp/client.js';
import { withClient } from '../connection.js';
import type { CommandContext } from '../context.js';

export interface Report {
  document: object;
  lines: string[];
}

export const done = (details: object = {}): Report => ({
  document: { done: true, ...details },
  lines: ['Done'],
});

/** Bytes become hex, and integers that a JSON number cannot hold become text. */
export function plain(value: unknown): unknown {
  if (value instanceof Uint8Array) return toHex(value);
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (Array.isArray(value)) return value.map(plain);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, plain(item)]));
}

export function show({ output, options }: CommandContext, { document, lines }: Report): void {
  const text = lines.join('\n');
  if (text === '' && lines.length > 0 && !options.json) process.stdout.write('\n');
  else output.result(plain(document) as object, text);
}

/** Asks the device, and prints the report. */
export async function report(
  context: CommandContext,
  ask: (client: SmpClient) => Promise<Report>,
): Promise<void> {
  show(context, await withClient(context, ask));
}

/** mcumgr prints a transfer's offsets on standard output. */
export function offsetPrinter({ output, options }: CommandContext): (offset: number) => void {
  return (offset) => {
    if (!options.json && !options.quiet) output.result({}, String(offset));
  };
}

/** In the order of Go's string sort. */
export function sortedEntries<Value>(record: Record<string, Value>): [string, Value][] {
  return Object.entries(record).sort(([left], [right]) => (left < right ? -1 : 1));
}

/** A device's name for something, kept to one line so that it cannot pass for another row. */
export const oneLine = (text: string): string => text.replace(/[\r\n]+/g, ' ');

export const listing = (heading: string, items: string[]): string[] => [
  heading,
  ...items.map((item) => `    ${oneLine(item)}`),
];

/** Right-aligned cells; a missing figure reads 0, as in mcumgr. */
export function columns(widths: number[], cells: (string | number | bigint | undefined)[]): string {
  return cells.map((cell, column) => oneLine(String(cell ?? 0)).padStart(widths[column] ?? 0)).join(' ');
}
