import { z } from 'zod';
import { sleep } from '../../clock.js';
import type { RequestOptions, SmpClient } from '../client.js';
import { type Command, integer } from '../command.js';
import { groups } from '../smp-error.js';

export interface ShellResult {
  /** As the device wrote it, with CR LF and colour codes. */
  output: string;
  /** The command's return value: 0, or usually a negative errno. */
  status: number;
}

export const shellCommand: Command<ShellResult> = {
  name: 'shell',
  group: groups.shell,
  id: 0,
  op: 'write',
  repeatable: false,
  // A command that queries a mesh node blocks for up to 10 s.
  timeoutMs: 15_000,
  reply: z
    .object({ o: z.string(), ret: integer.optional(), rc: integer.optional() })
    .transform(({ o, ret, rc }) => ({ output: o, status: ret ?? rc ?? 0 })),
  // Mynewt and older Zephyr give the command's status as `rc`.
  ownsReturnCode: (body) => 'o' in body,
};

/** Sent once, unless `tries` says that the command is safe to repeat. The device joins `argv` with spaces. */
export function execShell(
  client: SmpClient,
  argv: readonly string[],
  options?: RequestOptions,
): Promise<ShellResult> {
  return client.request(shellCommand, { argv }, options);
}

/** The device's shell, for the typed commands. */
export const shellOf =
  (client: SmpClient, options?: RequestOptions) =>
  async (argv: string[], { afterMs }: { afterMs?: number } = {}): Promise<ShellResult> => {
    if (afterMs) await sleep(client.clock, afterMs, options?.signal);
    return execShell(client, argv, options);
  };
