import { z } from 'zod';
import type { RequestOptions, SmpClient } from '../client.js';
import { type Command, integer } from '../command.js';
import { groups, SmpError } from '../smp-error.js';

/** MCUboot's modes, by the number that a device reports. */
export const bootModes = [
  'single-slot',
  'swap-scratch',
  'overwrite',
  'swap-move',
  'direct-xip',
  'direct-xip-revert',
  'ram-load',
  'firmware-loader',
  'single-slot-ram-load',
  'swap-offset',
] as const;

export type BootMode = (typeof bootModes)[number];

export interface BootloaderInfo {
  name: string;
  /** Undefined when the device does not tell, or gives a number that is not known here. */
  mode: BootMode | undefined;
  modeNumber: number | undefined;
  /** The bootloader refuses a version below the running one. */
  noDowngrade: boolean;
}

const query = { name: 'bootloader info', group: groups.os, id: 8, op: 'read', repeatable: true } as const;

const nameCommand: Command<string> = {
  ...query,
  reply: z.object({ bootloader: z.string() }).transform(({ bootloader }) => bootloader),
};

const modeReply = z.object({ mode: integer.optional(), 'no-downgrade': z.boolean().optional() });
const modeCommand: Command<z.infer<typeof modeReply>> = { ...query, reply: modeReply };

/** Throws `not-supported` for the many devices that lack the command. */
export async function bootloaderInfo(client: SmpClient, options?: RequestOptions): Promise<BootloaderInfo> {
  const name = await client.request(nameCommand, {}, options);
  const reply = await client.request(modeCommand, { query: 'mode' }, options).catch((error) => {
    // Only MCUboot has modes.
    if (error instanceof SmpError) return undefined;
    throw error;
  });
  const modeNumber = reply?.mode;
  return {
    name,
    mode: bootModes[modeNumber ?? -1],
    modeNumber,
    noDowngrade: reply?.['no-downgrade'] ?? false,
  };
}
