import { z } from 'zod';
import type { RequestOptions, SmpClient } from '../client.js';
import { type Command, emptyReply, integer } from '../command.js';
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

/** Modes that an update treats alike. With `by-version`, the highest version runs from where it lies. */
export type BootFamily = 'swap' | 'overwrite' | 'by-version' | 'by-version-revert' | 'in-place';

export const bootFamilies: Record<BootMode, BootFamily> = {
  'single-slot': 'in-place',
  'swap-scratch': 'swap',
  overwrite: 'overwrite',
  'swap-move': 'swap',
  'direct-xip': 'by-version',
  'direct-xip-revert': 'by-version-revert',
  'ram-load': 'by-version',
  'firmware-loader': 'in-place',
  'single-slot-ram-load': 'in-place',
  'swap-offset': 'swap',
};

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

const consoleEchoRead: Command<object> = { ...query, name: 'console echo', id: 1, reply: emptyReply };

/**
 * Whether MCUboot's serial recovery answers, and not an application. Its image list may look the same,
 * but it alone ignores a request's operation, and so takes a read of this write-only command.
 */
export async function isSerialRecovery(client: SmpClient, options?: RequestOptions): Promise<boolean> {
  return (await unlessRefused(client.request(consoleEchoRead, {}, options))) !== undefined;
}

/** Undefined when the device says no, as it does to any command that was not built in. */
export async function unlessRefused<Reply>(request: Promise<Reply>): Promise<Reply | undefined> {
  try {
    return await request;
  } catch (error) {
    if (error instanceof SmpError) return undefined;
    throw error;
  }
}

/** Throws `not-supported` for the many devices that lack the command. */
export async function bootloaderInfo(client: SmpClient, options?: RequestOptions): Promise<BootloaderInfo> {
  const name = await client.request(nameCommand, {}, options);
  // Only MCUboot has modes.
  const reply = await unlessRefused(client.request(modeCommand, { query: 'mode' }, options));
  const modeNumber = reply?.mode;
  return {
    name,
    mode: bootModes[modeNumber ?? -1],
    modeNumber,
    noDowngrade: reply?.['no-downgrade'] ?? false,
  };
}
