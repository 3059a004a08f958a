// What `/v1/events` carries. The panel imports this file, so it must load nothing from Node.
import type { ErrorReport } from '../errors.js';
import type { PushEvent } from '../mesh/events.js';
import type { PushOutcome } from '../mesh/push-options.js';

export interface RunDescription {
  firmware: { version: string; size: number };
  /** How much faster than real time the network runs. Null for a real one. */
  simulatedSpeed: number | null;
}

export type RunEvent =
  /** Comes first on every connection, and voids all that was said before. */
  | { type: 'started'; run: RunDescription }
  | PushEvent
  | { type: 'ended'; outcome: PushOutcome; seconds: number }
  | { type: 'broke-off'; error: ErrorReport };

/** Lets a reader tell a quiet run from a dead connection. */
export type StreamEvent = RunEvent | { type: 'heartbeat' };

export const heartbeatMs = 2000;
