export type UpdateStep =
  | 'inspecting'
  | 'clearing'
  | 'entering-recovery'
  | 'uploading'
  | 'marking'
  | 'restarting'
  | 'checking'
  | 'awaiting-self-confirm'
  | 'confirming'
  | 'rolling-back';

export type UpdateEvent =
  | { type: 'step'; step: UpdateStep }
  | { type: 'upload'; image: string; sent: number; total: number }
  /** Not sent for the silence of a restart that was asked for. */
  | { type: 'link'; connected: boolean }
  | { type: 'notice'; level: 'info' | 'warning'; message: string };

/** A step that has no way back. */
export interface UpdateWarning {
  code: 'no-revert' | 'no-fallback' | 'boots-pending-image' | 'already-permanent' | 'image-without-trial';
  message: string;
}

export interface UpdateOptions {
  /** Aborting rejects with the signal's reason, and leaves the device for the same call to finish. */
  signal?: AbortSignal;
  onEvent?: (event: UpdateEvent) => void;
  /** The application confirms itself, so wait for that and never confirm. */
  selfConfirms?: boolean;
  /** A line for the device's shell. Unless it returns 0 on the new firmware, the old one is put back. */
  healthCommand?: string;
  /** Asked before a step that has no way back. Without it, such a step is not taken. */
  approve?: (warning: UpdateWarning) => boolean | Promise<boolean>;
  /** Installs on a mesh distributor even if the firmware is not known to be a distributor's. */
  allowDistributor?: boolean;
  /** How long the device may be silent, over a restart or a lost link. By default 2 minutes. */
  rebootTimeoutMs?: number;
  /** How long the application may take to confirm itself. By default 2 minutes. */
  selfConfirmTimeoutMs?: number;
}

export type UpdateVerdict = 'updated' | 'current' | 'reverted' | 'failed';

export interface UpdateResult {
  verdict: UpdateVerdict;
  reason: string;
  /** Stable, in kebab case. */
  cause: string;
  /** Null when there is nothing to do. */
  nextStep: string | null;
  /** Null when the device listed none. */
  versionBefore: string | null;
  /** Null as well when the device did not answer in the end. */
  versionAfter: string | null;
}

export const runsFirmware = ({ verdict }: Pick<UpdateResult, 'verdict'>): boolean =>
  verdict === 'updated' || verdict === 'current';
