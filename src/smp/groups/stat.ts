import { z } from 'zod';
import type { RequestOptions, SmpClient } from '../client.js';
import { readCommand, wideInteger } from '../command.js';
import { groups, hasReturnCode, SmpError } from '../smp-error.js';

export type Counters = Record<string, number | bigint>;

const BAD_NAME = 3;

const showCommand = readCommand(
  'statistics',
  groups.stat,
  0,
  z.object({ fields: z.record(z.string(), wideInteger).default({}) }),
);
const listCommand = readCommand(
  'statistics list',
  groups.stat,
  1,
  z.object({ stat_list: z.array(z.string()) }),
);

export async function listStatistics(client: SmpClient): Promise<string[]> {
  return (await client.request(listCommand, {})).stat_list;
}

export async function readStatistics(
  client: SmpClient,
  name: string,
  options?: RequestOptions,
): Promise<Counters> {
  try {
    return (await client.request(showCommand, { name }, options)).fields;
  } catch (error) {
    // Zephyr 3.4 files this error under the wrong group.
    if (hasReturnCode(error, BAD_NAME, groups.basic))
      throw new SmpError(showCommand.name, BAD_NAME, groups.stat);
    throw error;
  }
}
