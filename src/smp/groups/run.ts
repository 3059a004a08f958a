import { z } from 'zod';
import type { SmpClient } from '../client.js';
import { readCommand, writeCommand } from '../command.js';
import { groups } from '../smp-error.js';

const runCommand = writeCommand('test run', groups.run, 0, { repeatable: false });
const listCommand = readCommand('test list', groups.run, 1, z.object({ run_list: z.array(z.string()) }));

/** The results go to the device's log, each marked with `token`. */
export async function runTests(client: SmpClient, name = 'all', token = ''): Promise<void> {
  await client.request(runCommand, { testname: name, token });
}

export async function listTests(client: SmpClient): Promise<string[]> {
  return (await client.request(listCommand, {})).run_list;
}
