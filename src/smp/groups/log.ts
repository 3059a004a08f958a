import { z } from 'zod';
import { MeshDfuError } from '../../errors.js';
import type { SmpClient } from '../client.js';
import {
  byteString,
  type Command,
  integer,
  readCommand,
  unsigned,
  wideInteger,
  writeCommand,
} from '../command.js';
import { groups } from '../smp-error.js';

const MORE_REMAIN = 1;
const MAX_ENTRIES = 200_000;

/** As `since`, asks for the newest entry alone. */
export const LAST_ENTRY = -1;

const entry = z.object({
  index: unsigned,
  /** Microseconds. */
  ts: wideInteger,
  module: unsigned,
  level: unsigned,
  // Before entries had types, the message was text.
  type: z.string().default('str'),
  imghash: byteString.optional(),
  msg: z.union([byteString, z.string().transform((text): Uint8Array => Buffer.from(text))]),
});
const log = z.object({ name: z.string(), type: unsigned, entries: z.array(entry).default([]) });

export type LogEntry = z.infer<typeof entry>;
export type Log = z.infer<typeof log>;

export interface LogPage {
  logs: Log[];
  /** Always 0 on some builds. */
  nextIndex: number;
  more: boolean;
}

export interface LogFilter {
  /** Without one, every log. */
  name?: string;
  index?: number;
  /** Microseconds, or `LAST_ENTRY`. */
  since?: number;
}

const page = z
  .object({ logs: z.array(log), next_index: unsigned.default(0), rc: integer.optional() })
  .transform((reply) => ({ logs: reply.logs, nextIndex: reply.next_index, more: reply.rc === MORE_REMAIN }));
const numbersByName = z.record(z.string(), integer);

const showCommand: Command<LogPage> = {
  ...readCommand('log show', groups.log, 0, page),
  ownsReturnCode: (body) => body.rc === MORE_REMAIN && 'logs' in body,
};
const clearCommand = writeCommand('log clear', groups.log, 1, { repeatable: false });
const modulesCommand = readCommand('log module list', groups.log, 3, z.object({ module_map: numbersByName }));
const levelsCommand = readCommand('log level list', groups.log, 4, z.object({ level_map: numbersByName }));
const listCommand = readCommand('log list', groups.log, 5, z.object({ log_list: z.array(z.string()) }));

/** As many entries as fit one reply. */
export function readLogPage(
  client: SmpClient,
  { name = '', index = 0, since = 0 }: LogFilter,
): Promise<LogPage> {
  // A number from 2^32 up would go out as a float.
  return client.request(showCommand, { log_name: name, index, ts: since < 2 ** 32 ? since : BigInt(since) });
}

/** Follows one log to its end. Undefined if the device does not show it, as with a stream. */
export async function readWholeLog(
  client: SmpClient,
  filter: LogFilter & { name: string },
): Promise<Log | undefined> {
  const { name, since = 0 } = filter;
  let whole: Log | undefined;
  let seen = 0;
  for (let next: LogFilter = filter; ; ) {
    const { logs, more } = await readLogPage(client, next);
    const [part] = logs;
    if (!part) return whole;
    whole ??= { ...part, entries: [] };
    whole.entries.push(...part.entries.filter(({ ts }) => since <= 0 || ts >= since));
    if (!more) return whole;
    seen += part.entries.length;
    const last = part.entries.at(-1)?.index ?? -1;
    const from = next.since ? 0 : (next.index ?? 0);
    if (last < from || seen > MAX_ENTRIES) {
      const cause =
        last < from ? `the device gives nothing from index ${from} on` : `it has over ${MAX_ENTRIES} entries`;
      const message = `The log "${name}" cannot be read to its end: ${cause}.`;
      throw new MeshDfuError('refused', 'log-unending', message, 'Start from a later index.');
    }
    // With a time the device would ignore the index, and send the same page again.
    next = { name, index: last + 1 };
  }
}

export async function clearLogs(client: SmpClient, name?: string): Promise<void> {
  await client.request(clearCommand, { log_name: name });
}

export async function listLogs(client: SmpClient): Promise<string[]> {
  return (await client.request(listCommand, {})).log_list;
}

export async function listLogModules(client: SmpClient): Promise<Record<string, number>> {
  return (await client.request(modulesCommand, {})).module_map;
}

export async function listLogLevels(client: SmpClient): Promise<Record<string, number>> {
  return (await client.request(levelsCommand, {})).level_map;
}
