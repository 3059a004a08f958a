import type { TargetPhase } from '../../../shell/protocol.js';
import type { Finding } from '../../firmware/finding.js';
import type { JobNode, JobState, JobVerdict } from '../../fleet/model.js';
import type { Standing } from '../../fleet/policies/standing.js';
import type { IconName } from './icon.js';

export type Tone = 'neutral' | 'active' | 'ready' | 'good' | 'warning' | 'bad';

/** A colour never comes without a shape. */
export interface Look {
  tone: Tone;
  icon: IconName;
}

const waiting: Look = { tone: 'neutral', icon: 'wait' };
const setAside: Look = { tone: 'neutral', icon: 'dash' };
const receiving: Look = { tone: 'active', icon: 'download' };
const holding: Look = { tone: 'ready', icon: 'hold' };
const good: Look = { tone: 'good', icon: 'check' };
const doubtful: Look = { tone: 'warning', icon: 'notice' };
const bad: Look = { tone: 'bad', icon: 'cross' };

const phaseLooks: Record<TargetPhase, Look> = {
  unknown: waiting,
  idle: waiting,
  'transfer-active': receiving,
  verifying: { tone: 'ready', icon: 'search' },
  'verify-ok': holding,
  applying: { tone: 'ready', icon: 'again' },
  'apply-success': good,
  'transfer-canceled': doubtful,
  'transfer-error': bad,
  'verify-failed': bad,
  'apply-failed': bad,
};

export const verdictLooks: Record<JobVerdict, Look> = {
  pending: waiting,
  staged: holding,
  updated: good,
  current: good,
  unconfirmed: doubtful,
  rejected: bad,
  unreachable: bad,
  failed: bad,
  reverted: bad,
  skipped: setAside,
  ready: good,
};

export const stateLooks: Record<JobState, Look> = {
  queued: waiting,
  running: receiving,
  paused: { tone: 'warning', icon: 'hold' },
  'awaiting-approval': holding,
  staged: holding,
  done: good,
  partial: doubtful,
  failed: bad,
  canceled: setAside,
};

/** What most needs a look comes first. */
export const standingLooks: Record<Standing, Look> = {
  held: doubtful,
  retrying: { tone: 'ready', icon: 'again' },
  updating: receiving,
  due: { tone: 'active', icon: 'wait' },
  current: good,
  exempt: setAside,
};

export const severityLooks: Record<Finding['severity'], Look> = {
  error: bad,
  warning: doubtful,
  info: { tone: 'neutral', icon: 'notice' },
};

/** By its phase, until there is a verdict: a dead node stays in `transfer-active` for ever. */
export function nodeLabel({ phase, verdict, cause }: JobNode): string {
  if (cause === 'dry-run') return 'would-update';
  if (cause === 'waiting') return 'waiting';
  return verdict === 'pending' ? phase : verdict;
}

const nodeLooks: Record<string, Look> = { ...phaseLooks, ...verdictLooks, 'would-update': receiving };

export const lookOf = (label: string): Look => nodeLooks[label] ?? waiting;
