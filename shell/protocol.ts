// The mesh DFU enumerations. A name's position is its number on the wire.

export const distributionPhases = [
  'idle',
  'transfer-active',
  'transfer-success',
  'applying-update',
  'completed',
  'failed',
  'canceling-update',
  'transfer-suspended',
] as const;

export const distributionStatuses = [
  'success',
  'insufficient-resources',
  'wrong-phase',
  'internal-error',
  'firmware-not-found',
  'invalid-appkey-index',
  'receivers-list-empty',
  'busy-with-distribution',
  'busy-with-upload',
  'uri-not-supported',
  'uri-malformed',
  'uri-unreachable',
  'new-firmware-not-available',
  'suspend-failed',
] as const;

/** The last four exist only in the distributor's receiver list. */
export const targetPhases = [
  'idle',
  'transfer-error',
  'transfer-active',
  'verifying',
  'verify-ok',
  'verify-failed',
  'applying',
  'transfer-canceled',
  'apply-success',
  'apply-failed',
  'unknown',
] as const;

export const updateStatuses = [
  'success',
  'insufficient-resources',
  'wrong-phase',
  'internal-error',
  'wrong-firmware-index',
  'metadata-check-failed',
  'temporarily-unavailable',
  'blob-transfer-busy',
] as const;

export const blobStatuses = [
  'success',
  'invalid-block-number',
  'invalid-block-size',
  'invalid-chunk-size',
  'wrong-phase',
  'invalid-parameter',
  'wrong-blob-id',
  'blob-too-large',
  'unsupported-mode',
  'internal-error',
  'information-unavailable',
] as const;

export const transferModes = ['none', 'push', 'pull', 'both'] as const;

export const effects = [
  'none',
  'composition-changes',
  'composition-changes-remotely',
  'unprovisioned',
] as const;

export type DistributionPhase = (typeof distributionPhases)[number];
export type DistributionStatus = (typeof distributionStatuses)[number];
export type TargetPhase = (typeof targetPhases)[number];
export type UpdateStatus = (typeof updateStatuses)[number];
export type BlobStatus = (typeof blobStatuses)[number];
export type TransferMode = (typeof transferModes)[number];
export type Effect = (typeof effects)[number];

/** The seven values of `dfd start`. Starting again with the same seven resumes. */
export interface StartParameters {
  appKeyIndex: number;
  slotIndex: number;
  /** 0 sends to each receiver in turn. */
  group: number;
  /** Whether the distributor applies by itself once the transfer is done. */
  apply: boolean;
  ttl: number;
  timeoutBase: number;
  mode: TransferMode;
}

export interface Receiver {
  address: number;
  imageIndex: number;
}

export interface ReceiverRow extends Receiver {
  /** The last phase that the node reported. A dropped receiver keeps it, so test `status` first. */
  phase: TargetPhase;
  status: UpdateStatus;
  blobStatus: BlobStatus;
  /** Half the percentage, one figure for all receivers, and true only while the transfer is active. */
  progress: number;
}

/** Always with `0x`: the device's shell reads `0010` as octal. */
export function formatAddress(address: number): string {
  return `0x${address.toString(16).padStart(4, '0')}`;
}

export const isUnicast = (address: number): boolean =>
  Number.isInteger(address) && address > 0 && address < 0x8000;

/** Fixed groups, such as all-nodes, lie above this range. */
export const isGroup = (address: number): boolean =>
  Number.isInteger(address) && address >= 0xc000 && address < 0xff00;

/** In these phases nothing is being distributed, and nothing is lost by starting over. */
export const isAtRest = (phase: DistributionPhase): boolean =>
  phase === 'idle' || phase === 'completed' || phase === 'failed';
