import { formatAddress, type TransferMode } from '../../shell/protocol.js';
import type { Plan, Wave, WaveKind } from './plan.js';

export interface WaveSummary {
  kind: WaveKind;
  receivers: string[];
  riders: string[];
  group: string | null;
  /** Every node that hears this wave, or null when that is not known. */
  reaches: string[] | null;
  mode: TransferMode;
  appKeyIndex: number;
  ttl: number;
  timeoutBase: number;
  estimatedSeconds: number;
  reason: string;
}

export interface PlanReport {
  waves: WaveSummary[];
  /** Modelled for a radio without loss, from the end of the upload. */
  estimatedSeconds: number;
  estimatedSecondsWithoutRiders: number;
  notes: string[];
}

export function summarizeWave({
  kind,
  receivers,
  riders,
  reaches,
  parameters,
  seconds,
  reason,
}: Wave): WaveSummary {
  const { group, mode, appKeyIndex, ttl, timeoutBase } = parameters;
  return {
    kind,
    receivers: receivers.map(formatAddress),
    riders: riders.map(formatAddress),
    group: group === 0 ? null : formatAddress(group),
    reaches: reaches?.map(formatAddress) ?? null,
    mode,
    appKeyIndex,
    ttl,
    timeoutBase,
    estimatedSeconds: Math.round(seconds),
    reason,
  };
}

export function reportPlan({ waves, seconds, secondsWithoutRiders, notes }: Plan): PlanReport {
  return {
    waves: waves.map(summarizeWave),
    estimatedSeconds: Math.round(seconds),
    estimatedSecondsWithoutRiders: Math.round(secondsWithoutRiders),
    notes,
  };
}
