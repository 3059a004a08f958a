import type { DistributionPhase, ReceiverRow } from '../shell/protocol.js';
import type { Cause } from './causes.js';
import type { TargetEvent } from './target.js';

export interface DistributionFacts {
  phase: DistributionPhase;
  toGroup: boolean;
}

const receiving: TargetEvent = { type: 'RECEIVING' };
const told: TargetEvent = { type: 'TOLD_TO_APPLY' };
const silent: TargetEvent = { type: 'SILENT' };
const failed = (cause: Cause): TargetEvent[] => [{ type: 'FAILED', cause }];
const refused = (cause: Cause): TargetEvent[] => [{ type: 'REFUSED', cause }];

const hasEnded = (phase: DistributionPhase): boolean =>
  phase === 'completed' || phase === 'failed' || phase === 'idle';

/** The progress of a row stays below 50 when the distribution failed before its transfer was done. */
const gotToApply = ({ progress }: ReceiverRow, { phase }: DistributionFacts): boolean =>
  phase === 'applying-update' || phase === 'completed' || (phase === 'failed' && progress === 50);

function readWrongPhase(row: ReceiverRow, distribution: DistributionFacts): TargetEvent[] {
  if (row.phase === 'verify-failed') return refused('verification-failed');
  // After an apply, this can be a late answer from a node that went on to install.
  const late =
    gotToApply(row, distribution) &&
    (row.phase === 'applying' || (distribution.toGroup && row.phase === 'verify-ok'));
  return late || row.phase === 'idle' ? [told, silent] : failed('busy');
}

function readDropped(row: ReceiverRow, distribution: DistributionFacts): TargetEvent[] {
  if (row.phase === 'apply-failed') return [told, ...failed('not-confirmed')];
  if (row.blobStatus === 'information-unavailable') return failed('gave-up-waiting');
  if (row.blobStatus === 'blob-too-large') return refused('no-room');
  if (row.blobStatus !== 'internal-error') return failed('transfer-error');
  if (row.phase === 'unknown') return [{ type: 'SILENT', cause: 'never-answered' }];
  const applied =
    row.phase === 'applying' || (gotToApply(row, distribution) && ['verify-ok', 'idle'].includes(row.phase));
  return [applied ? told : receiving, silent];
}

function readLive(row: ReceiverRow, distribution: DistributionFacts): TargetEvent[] {
  const { phase } = distribution;
  if (row.phase === 'apply-success') return [told, { type: 'RUNS_NEW' }];
  if (row.phase === 'transfer-canceled') return [{ type: 'CANCELED' }];
  // The distributor takes silence for success when it expects the node to leave the network.
  if (row.phase === 'applying')
    return hasEnded(phase)
      ? [told, { type: 'SILENT', cause: phase === 'completed' ? 'left-network' : undefined }]
      : [told];
  if (phase === 'applying-update') return [told];
  if (phase === 'transfer-success') return [{ type: 'VERIFIED' }];
  if (phase === 'canceling-update') return [];
  if (!hasEnded(phase)) return [{ type: 'RECEIVING', verified: row.phase === 'verify-ok' }];
  if (row.phase === 'idle') return phase === 'idle' ? [] : failed('never-started');
  if (row.phase === 'verify-ok') return [told, silent];
  return failed(row.phase === 'transfer-active' && phase === 'failed' ? 'distributor-stuck' : 'interrupted');
}

/** What a row of the receiver list says of its node. A dropped row keeps its phase, so the status goes first. */
export function eventsForRow(row: ReceiverRow, distribution: DistributionFacts): TargetEvent[] {
  switch (row.status) {
    case 'success':
      return readLive(row, distribution);
    case 'internal-error':
      return readDropped(row, distribution);
    case 'wrong-phase':
      return readWrongPhase(row, distribution);
    case 'metadata-check-failed':
      return refused('metadata-rejected');
    case 'wrong-firmware-index':
      return refused('wrong-image-index');
    case 'insufficient-resources':
      return refused('no-room');
    case 'temporarily-unavailable':
    case 'blob-transfer-busy':
      return failed('busy');
  }
}
