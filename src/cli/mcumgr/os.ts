import { MeshDfuError } from '../../errors.js';
import type { SmpClient } from '../../smp/client.js';
import { eraseStorage } from '../../smp/groups/basic.js';
import { bootloaderInfo } from '../../smp/groups/bootloader.js';
import { crash } from '../../smp/groups/crash.js';
import { listGroups } from '../../smp/groups/enumeration.js';
import { echo, parametersCommand, type ResetOptions, reset } from '../../smp/groups/os.js';
import { listTests, runTests } from '../../smp/groups/run.js';
import {
  readDateTime,
  readMemoryPools,
  readOsInfo,
  readTasks,
  writeDateTime,
} from '../../smp/groups/system.js';
import { groups } from '../../smp/smp-error.js';
import type { CommandContext } from '../context.js';
import { askYesNo, canAsk } from '../prompt.js';
import { parseDateTime } from './date-time.js';
import { inspectDistributor } from './distributor-guard.js';
import { columns, done, listing, report, sortedEntries } from './report.js';

export function sendEcho(context: CommandContext, text: string): Promise<void> {
  return report(context, async (client) => {
    const reply = await echo(client, text);
    return { document: { text: reply }, lines: [reply] };
  });
}

/** Silence counts as success only from a device that answered a moment before. */
function takeDown(
  context: CommandContext,
  send: (client: SmpClient) => Promise<{ acknowledged: boolean }>,
): Promise<void> {
  return report(context, async (client) => {
    await client.buffers();
    const result = await send(client);
    if (!result.acknowledged)
      context.output.note('The device did not acknowledge. It may have gone down before it could.');
    return done(result);
  });
}

export function restart(context: CommandContext, options: ResetOptions): Promise<void> {
  return takeDown(context, (client) => reset(client, options));
}

export function provokeCrash(context: CommandContext, type: string): Promise<void> {
  return takeDown(context, (client) => crash(client, type));
}

export function dateTime(context: CommandContext, value: string | undefined): Promise<void> {
  const given = value === undefined || value === 'now' ? undefined : parseDateTime(value);
  return report(context, async (client) => {
    if (value === undefined) {
      const datetime = await readDateTime(client);
      return { document: { datetime }, lines: [`Datetime(RFC 3339 format): ${datetime}`] };
    }
    // Connecting may take seconds.
    await client.transport();
    const time = given ?? new Date();
    await writeDateTime(client, time);
    const { document, lines } = done({ datetime: time.toISOString() });
    return { document, lines: given ? lines : [`Setting time to ${time.toISOString()}`, ...lines] };
  });
}

export function taskStatistics(context: CommandContext): Promise<void> {
  const row = (name: string, cells: Parameters<typeof columns>[1]): string =>
    `  ${columns([8], [name])}\t${columns([3, 3, 8, 8, 8, 8, 8, 8], cells)}`;
  return report(context, async (client) => {
    const tasks = sortedEntries(await readTasks(client));
    return {
      document: { tasks: tasks.map(([name, task]) => ({ name, ...task })) },
      lines: [
        row('task', ['pri', 'tid', 'runtime', 'csw', 'stksz', 'stkuse', 'last_checkin', 'next_checkin']),
        ...tasks.map(([name, { prio, tid, runtime, cswcnt, stksiz, stkuse, last_checkin, next_checkin }]) =>
          row(name, [prio, tid, runtime, cswcnt, stksiz, stkuse, last_checkin, next_checkin]),
        ),
      ],
    };
  });
}

export function poolStatistics(context: CommandContext): Promise<void> {
  return report(context, async (client) => {
    const pools = sortedEntries(await readMemoryPools(client));
    const rows = pools.map(([name, { blksiz, nblks, nfree, min }]) => [name, blksiz, nblks, nfree, min]);
    return {
      document: { pools: pools.map(([name, pool]) => ({ name, ...pool })) },
      lines: [['name', 'blksz', 'cnt', 'free', 'min'], ...rows].map((row) => columns([32, 5, 4, 4, 4], row)),
    };
  });
}

export function testList(context: CommandContext): Promise<void> {
  return report(context, async (client) => {
    const tests = (await listTests(client)).sort();
    return { document: { tests }, lines: listing('available tests:', tests) };
  });
}

export function testRun(context: CommandContext, name?: string, token?: string): Promise<void> {
  return report(context, (client) => runTests(client, name, token).then(() => done()));
}

export function info(context: CommandContext, format: string | undefined): Promise<void> {
  return report(context, async (client) => {
    const output = await readOsInfo(client, format);
    return { document: { output }, lines: [output] };
  });
}

export function bootloader(context: CommandContext): Promise<void> {
  return report(context, async (client) => {
    const { name, mode = null, modeNumber = null, noDowngrade } = await bootloaderInfo(client);
    const modeText = modeNumber === null ? 'unknown' : `${mode ?? 'unknown'} (${modeNumber})`;
    return {
      document: { name, mode, modeNumber, noDowngrade },
      lines: [`bootloader: ${name}`, `mode: ${modeText}`, `no-downgrade: ${noDowngrade}`],
    };
  });
}

export function parameters(context: CommandContext): Promise<void> {
  return report(context, async (client) => {
    const { size, count } = await client.request(parametersCommand, {});
    return {
      document: { bufferSize: size, bufferCount: count },
      lines: [`buffer size: ${size}`, `buffer count: ${count}`],
    };
  });
}

export function groupList(context: CommandContext): Promise<void> {
  const usualName = (id: number): string | null =>
    Object.entries(groups).find(([, known]) => known === id)?.[0] ?? null;
  return report(context, async (client) => {
    const served = (await listGroups(client)).map((group) => ({
      ...group,
      name: group.name ?? usualName(group.group),
    }));
    return {
      document: { groups: served },
      lines: listing(
        'groups:',
        served.map(({ group, name }) => `${group}: ${name ?? 'unnamed'}`),
      ),
    };
  });
}

export async function wipeStorage(context: CommandContext): Promise<void> {
  const loss = "This erases the device's settings, bonds and mesh keys for good.";
  if (!context.options.yes && !(canAsk(context) && (await askYesNo(`${loss} Go on?`)))) {
    throw new MeshDfuError(
      'input',
      'confirmation-needed',
      `${loss} Nothing was erased.`,
      'Add --yes to erase them.',
    );
  }
  await report(context, async (client) => {
    await inspectDistributor(client);
    await eraseStorage(client);
    return done();
  });
}
