import { z } from 'zod';
import type { RequestOptions, SmpClient } from '../client.js';
import { type Command, emptyReply, unsigned } from '../command.js';
import { isUnanswered } from '../link-errors.js';
import { groups, SmpError } from '../smp-error.js';
import type { DeviceBuffers } from '../transport.js';

/** Zephyr's default size, and so few that requests go one at a time. */
const ASSUMED_BUFFERS: DeviceBuffers = { size: 384, count: 2 };

export const echoCommand: Command<string> = {
  name: 'echo',
  group: groups.os,
  id: 0,
  op: 'write',
  repeatable: true,
  reply: z.object({ r: z.string() }).transform(({ r }) => r),
};

export const resetCommand: Command<object> = {
  name: 'reset',
  group: groups.os,
  id: 5,
  op: 'write',
  repeatable: false,
  reply: emptyReply,
};

export const parametersCommand: Command<DeviceBuffers> = {
  name: 'buffer parameters',
  group: groups.os,
  id: 6,
  op: 'read',
  repeatable: true,
  reply: z
    .object({ buf_size: unsigned, buf_count: unsigned })
    .transform((reply) => ({ size: reply.buf_size, count: reply.buf_count })),
};

export function echo(client: SmpClient, text: string, options?: RequestOptions): Promise<string> {
  return client.request(echoCommand, { d: text }, options);
}

export interface ResetOptions extends RequestOptions {
  /** Asks an application that objects to yield. */
  force?: boolean;
  /** 1 restarts into the bootloader, on builds that support it. */
  bootMode?: number;
}

/** A device may restart before its reply leaves, so silence is reported and not thrown. */
export async function acknowledgementOf(request: Promise<unknown>): Promise<{ acknowledged: boolean }> {
  try {
    await request;
    return { acknowledged: true };
  } catch (error) {
    if (isUnanswered(error)) return { acknowledged: false };
    throw error;
  }
}

export function reset(client: SmpClient, options: ResetOptions = {}): Promise<{ acknowledged: boolean }> {
  const body = { force: options.force || undefined, boot_mode: options.bootMode };
  return acknowledgementOf(client.request(resetCommand, body, options));
}

/** Cautious figures stand in when the device will not tell. `client.buffers()` keeps the answer. */
export async function readBuffers(client: SmpClient, options?: RequestOptions): Promise<DeviceBuffers> {
  try {
    return await client.request(parametersCommand, {}, options);
  } catch (error) {
    if (error instanceof SmpError) return ASSUMED_BUFFERS;
    throw error;
  }
}
