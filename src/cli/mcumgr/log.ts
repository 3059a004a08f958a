import { toHex } from '../../bytes.js';
import { MeshDfuError } from '../../errors.js';
import type { SmpClient } from '../../smp/client.js';
import {
  clearLogs,
  LAST_ENTRY,
  type Log,
  type LogEntry,
  type LogFilter,
  listLogLevels,
  listLogModules,
  listLogs,
  readLogPage,
  readWholeLog,
} from '../../smp/groups/log.js';
import { decodeCbor } from '../../smp/packet.js';
import type { CommandContext } from '../context.js';
import { columns, listing, oneLine, plain, type Report, report, sortedEntries } from './report.js';

const logTypes = ['STREAM', 'MEMORY', 'STORAGE'];
const levels = ['DEBUG', 'INFO', 'WARN', 'ERROR', 'CRITICAL'];
const modules = [
  'DEFAULT',
  'OS',
  'NEWTMGR',
  'NIMBLE_CTLR',
  'NIMBLE_HOST',
  'NFFS',
  'REBOOT',
  undefined,
  'TEST',
];
const widths = [10, 22, 1, 16, 16, 6, 8];
const heading = columns(widths, [
  '[index]',
  '[timestamp]',
  '|',
  '[module]',
  '[level]',
  '[type]',
  '[img]',
  '[message]',
]);

/** Hex, where the bytes are neither text nor readable CBOR. */
function messageOf({ type, msg }: LogEntry): string {
  if (type === 'str') return Buffer.from(msg).toString();
  if (type !== 'cbor') return toHex(msg);
  try {
    return JSON.stringify(plain(decodeCbor(msg))) ?? toHex(msg);
  } catch {
    return toHex(msg);
  }
}

function entryLine(entry: LogEntry): string {
  const { index, ts, module, level, type, imghash } = entry;
  const named = (names: (string | undefined)[], id: number): string => `${names[id] ?? 'CUSTOM'} (${id})`;
  const image = imghash ? toHex(imghash) : '';
  return columns(widths, [
    index,
    `${ts}us`,
    '|',
    named(modules, module),
    named(levels, level),
    type,
    image,
    messageOf(entry).trimEnd(),
  ]);
}

function describe(logs: Log[]): Report {
  const typeOf = ({ type }: Log): string => logTypes[type] ?? 'UNDEFINED';
  const lines = logs.flatMap((log) => [
    `Name: ${oneLine(log.name)}`,
    `Type: ${typeOf(log)}`,
    heading,
    ...log.entries.map(entryLine),
  ]);
  const documents = logs.map((log) => ({
    name: log.name,
    type: typeOf(log).toLowerCase(),
    entries: log.entries.map((entry) => ({ ...entry, msg: messageOf(entry) })),
  }));
  return { document: { logs: documents }, lines: logs.length > 0 ? lines : ['(no logs retrieved)'] };
}

function parseFilter([name, index = '0', since = '0']: (string | undefined)[]): LogFilter {
  const number = (text: string, most: number): number => {
    if (/^(\d+|0x[0-9a-f]+)$/i.test(text) && Number(text) <= most) return Number(text);
    const hint = 'Give a log name, then an index or "last", then a time in microseconds.';
    throw new MeshDfuError('input', 'usage', `"${text}" is not a whole number up to ${most}.`, hint);
  };
  if (index === 'last' || since === '-1') return { name, since: LAST_ENTRY };
  return { name, index: number(index, 2 ** 32 - 1), since: number(since, Number.MAX_SAFE_INTEGER) };
}

async function readAll(client: SmpClient, filter: LogFilter): Promise<Log[]> {
  const logs: Log[] = [];
  for (const name of filter.name ? [filter.name] : await listLogs(client)) {
    const log = await readWholeLog(client, { ...filter, name });
    if (log) logs.push(log);
  }
  return logs;
}

export function showLog(context: CommandContext, args: (string | undefined)[], all?: boolean): Promise<void> {
  const filter = parseFilter(args);
  return report(context, async (client) => {
    const { logs, ...page } = all
      ? { logs: await readAll(client, filter), more: false, nextIndex: null }
      : await readLogPage(client, filter);
    if (page.more) context.output.note('More entries remain. Add --all to read them.');
    const { document, lines } = describe(logs);
    const status = all ? [] : [`Status: ${Number(page.more)}`, `Next index: ${page.nextIndex}`];
    return { document: { ...page, ...document }, lines: [...status, ...lines] };
  });
}

export function clear(context: CommandContext, name?: string): Promise<void> {
  return report(context, (client) =>
    clearLogs(client, name).then(() => ({ document: { done: true }, lines: ['done'] })),
  );
}

export function logList(context: CommandContext): Promise<void> {
  return report(context, async (client) => {
    const logs = (await listLogs(client)).sort();
    return { document: { logs }, lines: listing('available logs:', logs) };
  });
}

export function moduleList(context: CommandContext): Promise<void> {
  return report(context, async (client) => {
    const found = await listLogModules(client);
    const items = sortedEntries(found).map(([name, id]) => `${name} (${id})`);
    return { document: { modules: found }, lines: listing('available modules:', items) };
  });
}

export function levelList(context: CommandContext): Promise<void> {
  return report(context, async (client) => {
    const found = await listLogLevels(client);
    const items = Object.entries(found)
      .sort(([, left], [, right]) => left - right)
      .map(([name, id]) => `${id}: ${name}`);
    return { document: { levels: found }, lines: listing('available levels:', items) };
  });
}
