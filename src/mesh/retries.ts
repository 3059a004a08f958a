import { type Cause, passingCauses } from '../../state-machines/causes.js';
import type { DistributionOutcome } from '../../state-machines/distribution.js';
import type { Batch } from './batch.js';
import type { TrackedNode } from './tracked-node.js';

/** The causes that speak against the image itself. */
const imageFaults: ReadonlySet<Cause> = new Set<Cause>([
  'not-installed',
  'not-confirmed',
  'silent-after-apply',
  'verification-failed',
  'metadata-rejected',
]);

export const blamesImage = ({ cause }: TrackedNode): boolean => imageFaults.has(cause);

export function deservesRetry(node: TrackedNode, batch: Batch, retries: number): boolean {
  // A rider has no repairs, and can even verify an image that it has pieced together wrongly.
  if (batch.riders.includes(node)) return node.verdict === 'failed';
  return passingCauses.has(node.cause) && node.attempts <= retries;
}

export const hasFailed = ({ verdict, cause, wasOffered }: TrackedNode): boolean =>
  wasOffered &&
  ['failed', 'rejected', 'unreachable', 'unconfirmed'].includes(verdict) &&
  cause !== 'left-network';

/**
 * On a lossy radio the repair rounds of a group pass can outlast the timers of the nodes that have the
 * block already, and then they are all dropped. By unicast such nodes are left in peace.
 */
export function groupPassCollapsed({ toGroup, receivers }: Batch): boolean {
  const timedOut = receivers.filter(({ cause }) => cause === 'gave-up-waiting').length;
  return toGroup && timedOut >= 4 && timedOut >= 0.75 * receivers.length;
}

/** Draws the lessons of a wave for those that the distributor listed. */
export function noteTrouble(batch: Batch, outcome: DistributionOutcome): void {
  if (groupPassCollapsed(batch)) for (const node of batch.members) node.restriction ??= 'unicast';
  for (const node of batch.receivers) {
    if (outcome === 'stalled' && node.cause === 'interrupted') {
      node.send({ type: 'FAILED', cause: 'stalled' });
      if (node.restriction === 'alone' || batch.receivers.length === 1)
        node.attempts = Number.POSITIVE_INFINITY;
      node.restriction = 'alone';
    }
    // It answers us, but never heard the start: it does not subscribe after all.
    if (batch.toGroup && node.cause === 'lost-contact' && node.phase === 'idle')
      node.restriction ??= 'unicast';
  }
}
