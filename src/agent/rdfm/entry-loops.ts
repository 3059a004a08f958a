import { join, resolve } from 'node:path';
import { MeshDfuError } from '../../errors.js';
import type { Logger } from '../../logger.js';
import type { Entry } from '../config/schema.js';
import type { AgentContext, AgentLoop } from '../context.js';
import { loadDeviceKey } from './device-key.js';
import { DirectTarget } from './direct-target.js';
import { Memory } from './memory.js';
import { MeshTarget, readMembers } from './mesh-target.js';
import { Poller } from './poller.js';
import { ServerClient } from './server-client.js';

const defaultIntervalMs = 30_000;
const shortestIntervalMs = 1000;

function loggerFor(logger: Logger, entry: string): Logger {
  const at =
    (level: keyof Logger): Logger[keyof Logger] =>
    (fields, message) =>
      logger[level]({ entry, ...fields }, message);
  return { debug: at('debug'), info: at('info'), warn: at('warn') };
}

/** An id may hold anything, and some file systems take neither a colon nor a star. */
const stateFileName = (id: string): string =>
  `${id.replace(/[^\w-]/gu, (sign) => `%${Buffer.from(sign).toString('hex')}`)}.state.json`;

async function prepare(shared: AgentContext, entry: Entry, name: string): Promise<AgentLoop> {
  const context = { ...shared, logger: loggerFor(shared.logger, name) };
  const { config, logger } = context;
  const folder = resolve(config.key_dir);
  const memory = new Memory(join(folder, stateFileName(entry.id)), context);
  await memory.load();
  const target =
    'push' in entry
      ? new MeshTarget(context, entry, await readMembers(entry), memory)
      : new DirectTarget(context, entry);
  const server = new ServerClient(context, entry, await loadDeviceKey(join(folder, entry.key), logger));
  const intervalMs = entry.update_interval ?? config.update_interval ?? defaultIntervalMs;
  if (intervalMs < shortestIntervalMs)
    logger.warn({}, 'update_interval is raised to 1s. A number without a unit counts nanoseconds.');
  const poller = new Poller(context, target, server, memory);
  return { name, run: () => poller.run(Math.max(intervalMs, shortestIntervalMs)) };
}

/** One for each device, group and mesh. Reads every file first, so that a bad one stops the start. */
export async function entryLoops(context: AgentContext): Promise<AgentLoop[]> {
  const { devices, groups, meshes } = context.config;
  const loops: AgentLoop[] = [];
  // One after another, since entries may share a key that is yet to be made.
  for (const entry of [...devices, ...groups, ...meshes]) {
    if (context.signal.aborted) break;
    const name = entry.name || entry.id;
    try {
      loops.push(await prepare(context, entry, name));
    } catch (cause) {
      if (!(cause instanceof MeshDfuError)) throw cause;
      throw new MeshDfuError(cause.kind, cause.code, `Entry "${name}": ${cause.message}`, cause.hint, {
        cause,
      });
    }
  }
  return loops;
}
