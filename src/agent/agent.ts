import { setMaxListeners } from 'node:events';
import { type Clock, systemClock } from '../clock.js';
import { type ErrorReport, reportOf } from '../errors.js';
import { type Logger, silentLogger } from '../logger.js';
import type { SmpClient } from '../smp/client.js';
import { type Connection, connect } from '../smp/connection.js';
import type { AgentConfig } from './config/schema.js';
import type { AgentContext, AgentLoop } from './context.js';
import { readAuthorities } from './http.js';
import { Links } from './links.js';
import { entryLoops } from './rdfm/entry-loops.js';

export interface AgentOptions {
  /** Aborting stops the agent at once. The next start finishes what was under way. */
  signal: AbortSignal;
  logger?: Logger;
  clock?: Clock;
  /** Stands in for real links, as with a simulated device. */
  connect?: (connection: Connection) => SmpClient;
}

export interface AgentResult {
  /** The loops that ended before the agent was stopped. */
  gaveUp: { name: string; error: ErrorReport }[];
}

/** Each reads what it needs, and throws if that is wrong, before any loop runs. */
const loopSources: ((context: AgentContext) => Promise<AgentLoop[]>)[] = [
  entryLoops,
  // Loaded only when asked for, since its spool needs a native module.
  async (context) =>
    context.config.gateway ? (await import('./gateway/gateway.js')).gatewayLoops(context) : [],
];

/** Runs until the signal is aborted, or until every loop has given up. */
export async function runAgent(config: AgentConfig, options: AgentOptions): Promise<AgentResult> {
  const { signal, clock = systemClock, logger = silentLogger } = options;
  // Every loop listens to it.
  setMaxListeners(0, signal);
  const open = options.connect ?? ((connection: Connection) => connect(connection, { clock, logger }));
  const ca = config.ca_file === undefined ? undefined : await readAuthorities(config.ca_file);
  const links = new Links(open, signal, config.gateway?.jobs_per_radio);
  const loops: AgentLoop[] = [];
  for (const source of loopSources)
    loops.push(...(await source({ config, ca, links, clock, logger, signal })));
  logger.info({ server: config.server.origin, loops: loops.length }, 'The agent has started.');

  const gaveUp: AgentResult['gaveUp'] = [];
  const supervise = ({ name, run }: AgentLoop): Promise<void> =>
    run().catch((thrown) => {
      if (signal.aborted) return;
      const error = reportOf(thrown);
      logger.warn({ entry: name, code: error.code, hint: error.hint }, error.message);
      gaveUp.push({ name, error });
    });
  await Promise.all(loops.map(supervise));
  return { gaveUp };
}
