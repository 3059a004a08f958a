import type { DistributionPhase, TargetPhase } from '../../shell/protocol.js';
import type { Cause } from '../../state-machines/causes.js';
import type { Verdict } from '../../state-machines/verdicts.js';
import type { PlanReport, WaveSummary } from './plan-report.js';

export interface NodeReport {
  /** As `0x0010`. */
  address: string;
  name: string | null;
  /** The last phase that the node reported. */
  phase: TargetPhase;
  verdict: Verdict;
  cause: Cause;
  reason: string;
  nextStep: string | null;
  /** As the node reported them: a version, or a FWID in hex if it has a form of its own. */
  versionBefore: string | null;
  versionAfter: string | null;
}

export interface TransferProgress {
  phase: DistributionPhase;
  percent: number | null;
  /** The block being sent, from 1. Inferred from the percentage: the shell does not show it. */
  block: { number: number; count: number; inferred: true } | null;
  /** For this wave. */
  bytesPerSecond: number | null;
  secondsLeft: number | null;
  /** False while speed and time left come from a model. */
  measured: boolean;
}

export type PushStage = 'inspecting' | 'probing' | 'uploading' | 'distributing' | 'applying' | 'verifying';

export type PushEvent =
  | { type: 'stage'; stage: PushStage }
  | { type: 'probe'; done: number; total: number }
  /** The waves still to come. Sent again after each wave. */
  | { type: 'plan'; plan: PlanReport }
  | { type: 'upload'; sent: number; total: number }
  | { type: 'wave'; number: number; wave: WaveSummary }
  | { type: 'transfer'; progress: TransferProgress }
  | { type: 'node'; node: NodeReport }
  | { type: 'link'; connected: boolean; message: string }
  | { type: 'notice'; level: 'info' | 'warning'; message: string };

export type PushListener = (event: PushEvent) => void;
