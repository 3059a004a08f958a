import { clientTimeoutMs } from '../../state-machines/blob-transfer/layout.js';

export const defaultTtl = 7;
export const defaultRebootSeconds = 60;

/**
 * Healthy nodes must outwait the distributor's retries for a dead one, and the distributor must
 * outwait a node's reboot.
 */
export function safeTimeoutBase(ttl: number, rebootSeconds: number): number {
  return Math.max(6, Math.ceil(rebootSeconds / 8) - 2, Math.ceil(5 + 0.04 * ttl));
}

/** The pause between the five tries of one step. */
export const retryGapMs = (timeoutBase: number, ttl: number): number => clientTimeoutMs(timeoutBase, ttl) / 5;

/** Nodes are told to install this far apart, so that the distributor can acknowledge each answer. */
export const applyGapMs = 3000;
