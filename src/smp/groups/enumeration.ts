import { z } from 'zod';
import type { SmpClient } from '../client.js';
import { readCommand, unsigned } from '../command.js';
import { groups, SmpError } from '../smp-error.js';

const details = z.object({ group: unsigned, name: z.string().optional(), handlers: unsigned.optional() });

export type GroupDetails = z.infer<typeof details>;

const listCommand = readCommand('group list', groups.enumeration, 1, z.object({ groups: z.array(unsigned) }));
const detailsCommand = readCommand(
  'group details',
  groups.enumeration,
  3,
  z.object({ groups: z.array(details) }),
);

/** The groups that the device serves, in order, with the details that its build gives. */
export async function listGroups(client: SmpClient): Promise<GroupDetails[]> {
  const { groups: ids } = await client.request(listCommand, {});
  const described = await client.request(detailsCommand, {}).catch((error) => {
    if (error instanceof SmpError) return undefined;
    throw error;
  });
  return ids
    .toSorted((left, right) => left - right)
    .map((id) => described?.groups.find(({ group }) => group === id) ?? { group: id });
}
