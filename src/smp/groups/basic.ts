import type { SmpClient } from '../client.js';
import { writeCommand } from '../command.js';
import { groups } from '../smp-error.js';
import { ERASE_TIMEOUT_MS } from './image.js';

const eraseCommand = {
  ...writeCommand('storage erase', groups.basic, 0, { repeatable: false }),
  timeoutMs: ERASE_TIMEOUT_MS,
};

/** Wipes the partition that holds settings, bonds and mesh keys. */
export async function eraseStorage(client: SmpClient): Promise<void> {
  await client.request(eraseCommand, {});
}
