import { sleep } from '../../clock.js';
import { MeshDfuError } from '../../errors.js';
import type { SmpClient } from '../../smp/client.js';
import { type Counters, listStatistics, readStatistics } from '../../smp/groups/stat.js';
import type { CommandContext } from '../context.js';
import { columns, listing, type Report, report, sortedEntries } from './report.js';

/** Long enough for a restart with a swap. */
const PATIENCE_MS = 60_000;

export interface StatFlags {
  watch?: boolean;
  /** Seconds. */
  interval: number;
  count?: number;
}

function describe(name: string, fields: Counters): string[] {
  const rows = sortedEntries(fields).map(([field, value]) => columns([10], [value, field]));
  return [`stat group: ${name}`, ...(rows.length > 0 ? rows : ['    (empty)'])];
}

function changesBetween(before: Counters, after: Counters): [string, bigint][] {
  const earlier = new Map(Object.entries(before));
  return sortedEntries(after)
    .map(([field, value]): [string, bigint] => [field, BigInt(value) - BigInt(earlier.get(field) ?? 0)])
    .filter(([, change]) => change !== 0n);
}

/** Prints all counters, then each that moves, until `count` readings or Ctrl-C. */
async function watch(
  context: CommandContext,
  client: SmpClient,
  name: string,
  flags: StatFlags,
): Promise<Report> {
  const { output, options } = context;
  const { clock } = client;
  const signal = context.interruption();
  const print = (lines: string[]): void => {
    for (const line of lines) options.json ? output.note(line) : output.result({}, line);
  };
  const first = await readStatistics(client, name);
  const startedAt = clock.now();
  let [fields, heardAt, readings, silent] = [first, startedAt, 1, false];
  print(describe(name, first));
  while (readings !== flags.count) {
    try {
      await sleep(clock, flags.interval * 1000, signal);
      const next = await readStatistics(client, name, { signal });
      [heardAt, silent] = [clock.now(), false];
      const time = `${((heardAt - startedAt) / 1000).toFixed(1)}s`;
      const moved = changesBetween(fields, next);
      print(
        moved.map(([field, by]) =>
          columns([10], [next[field], field, `(${by > 0 ? '+' : ''}${by} at ${time})`]),
        ),
      );
      fields = next;
      readings++;
    } catch (error) {
      if (signal.aborted) break;
      const lost = error instanceof MeshDfuError && error.kind === 'link';
      if (!lost || (silent && clock.now() - heardAt > PATIENCE_MS)) throw error;
      if (!silent) output.warn(`${error.message} Still trying.`);
      silent = true;
    }
  }
  const changes = Object.fromEntries(changesBetween(first, fields));
  return {
    document: { name, fields, changes, readings, seconds: Math.round(heardAt - startedAt) / 1000 },
    lines: [],
  };
}

export function stat(context: CommandContext, name: string, flags: StatFlags): Promise<void> {
  return report(context, async (client) => {
    if (name === 'list') {
      const names = (await listStatistics(client)).sort();
      return {
        document: { groups: names },
        lines: listing(names.length > 0 ? 'stat groups:' : 'stat groups: none', names),
      };
    }
    if (flags.watch) return watch(context, client, name, flags);
    const fields = await readStatistics(client, name);
    return { document: { name, fields }, lines: describe(name, fields) };
  });
}
