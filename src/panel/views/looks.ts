import type { TargetPhase } from '../../../shell/protocol.js';
import type { Verdict } from '../../../state-machines/verdicts.js';
import type { NodeReport } from '../../mesh/events.js';
import type { IconName } from './icon.js';

/** A colour never comes without a shape. */
export interface Look {
  tone: 'neutral' | 'active' | 'ready' | 'good' | 'warning' | 'bad';
  icon: IconName;
}

const waiting: Look = { tone: 'neutral', icon: 'wait' };
const holding: Look = { tone: 'ready', icon: 'hold' };
const good: Look = { tone: 'good', icon: 'check' };
const doubtful: Look = { tone: 'warning', icon: 'notice' };
const bad: Look = { tone: 'bad', icon: 'cross' };

const phaseLooks: Record<TargetPhase, Look> = {
  unknown: waiting,
  idle: waiting,
  'transfer-active': { tone: 'active', icon: 'download' },
  verifying: { tone: 'ready', icon: 'wait' },
  'verify-ok': holding,
  applying: { tone: 'ready', icon: 'again' },
  'apply-success': good,
  'transfer-canceled': doubtful,
  'transfer-error': bad,
  'verify-failed': bad,
  'apply-failed': bad,
};

export const verdictLooks: Record<Verdict, Look> = {
  pending: waiting,
  staged: holding,
  updated: good,
  current: good,
  unconfirmed: doubtful,
  rejected: bad,
  unreachable: bad,
  failed: bad,
  skipped: { tone: 'neutral', icon: 'dash' },
};

/** By its phase, until there is a verdict: a dead node stays in `transfer-active` for ever. */
export function nodeLook({ phase, verdict }: NodeReport): Look & { label: string } {
  if (verdict === 'pending' || verdict === 'staged') return { ...phaseLooks[phase], label: phase };
  return { ...verdictLooks[verdict], label: verdict };
}
