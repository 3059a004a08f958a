import type { Clock } from '../clock.js';
import type { Logger } from '../logger.js';
import type { AgentConfig } from './config/schema.js';
import type { Links } from './links.js';

/** What the agent's loops share. */
export interface AgentContext {
  config: AgentConfig;
  /** For `httpRequest`. */
  ca: string[] | undefined;
  links: Links;
  clock: Clock;
  logger: Logger;
  /** Aborted when the agent stops. */
  signal: AbortSignal;
}

/** Runs until the context's signal is aborted. Rejecting before that is giving up; the other loops go on. */
export interface AgentLoop {
  name: string;
  run: () => Promise<void>;
}
