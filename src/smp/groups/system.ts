import { z } from 'zod';
import type { SmpClient } from '../client.js';
import { readCommand, wideInteger, writeCommand } from '../command.js';
import { groups } from '../smp-error.js';

// The reports of the os group, and its clock. Any figure may be missing.

const figure = wideInteger.optional();
const task = z.object({
  prio: figure,
  tid: figure,
  state: figure,
  runtime: figure,
  cswcnt: figure,
  stksiz: figure,
  stkuse: figure,
  last_checkin: figure,
  next_checkin: figure,
});
const pool = z.object({ blksiz: figure, nblks: figure, nfree: figure, min: figure });

export type Task = z.infer<typeof task>;
export type MemoryPool = z.infer<typeof pool>;

/** Mynewt puts the pools under `mpools`. Zephyr has had them under `tasks`, and at the top level. */
function poolsIn(body: unknown): unknown {
  const { mpools, tasks, rc: _, ...topLevel } = body as Record<string, unknown>;
  return mpools ?? tasks ?? topLevel;
}

const tasksCommand = readCommand(
  'task statistics',
  groups.os,
  2,
  z.object({ tasks: z.record(z.string(), task) }),
);
const poolsCommand = readCommand(
  'memory pool statistics',
  groups.os,
  3,
  z.preprocess(poolsIn, z.record(z.string(), pool)),
);
const readTimeCommand = readCommand('date and time', groups.os, 4, z.object({ datetime: z.string() }));
const writeTimeCommand = writeCommand('date and time', groups.os, 4, { repeatable: true });
const infoCommand = readCommand('OS info', groups.os, 7, z.object({ output: z.string() }));

export async function readTasks(client: SmpClient): Promise<Record<string, Task>> {
  return (await client.request(tasksCommand, {})).tasks;
}

export function readMemoryPools(client: SmpClient): Promise<Record<string, MemoryPool>> {
  return client.request(poolsCommand, {});
}

/** As the device writes it: Mynewt with a zone, Zephyr without. */
export async function readDateTime(client: SmpClient): Promise<string> {
  return (await client.request(readTimeCommand, {})).datetime;
}

/** Sends UTC without a zone, since Zephyr ignores one. */
export async function writeDateTime(client: SmpClient, time: Date): Promise<void> {
  await client.request(writeTimeCommand, { datetime: time.toISOString().replace(/(\.000)?Z$/, '') });
}

/** `format` has the letters of `uname`; without it the device gives its kernel's name. */
export async function readOsInfo(client: SmpClient, format?: string): Promise<string> {
  return (await client.request(infoCommand, { format })).output;
}
