import { formatAddressList } from '../../mesh/address.js';
import type { PlanReport, WaveSummary } from '../../mesh/plan-report.js';
import { counted, formatDuration } from '../../units.js';

const listOf = (addresses: readonly string[]): string =>
  formatAddressList(addresses.map(Number).sort((a, b) => a - b));

export function describeWave({ kind, receivers, riders, group, mode }: WaveSummary): string {
  const how = `${kind}${group ? ` to ${group}` : ''}${mode === 'pull' ? ', pull mode' : ''}`;
  return `${how}: ${listOf(receivers)}${riders.length > 0 ? `, and riding along ${listOf(riders)}` : ''}`;
}

function waveLines(wave: WaveSummary, index: number, waves: readonly WaveSummary[]): string[] {
  const lines = [
    `${String(index + 1).padStart(3)}. ${describeWave(wave)} (${formatDuration(wave.estimatedSeconds)})`,
  ];
  if (wave.reason !== waves[index - 1]?.reason) lines.push(`     ${wave.reason}`);
  if (wave.group) {
    const whom = wave.reaches ? listOf(wave.reaches) : 'every subscriber, and who they are is not known';
    lines.push(`     The group reaches ${whom}. Only selected nodes are told to install.`);
  }
  return lines;
}

export function renderPlan({
  waves,
  estimatedSeconds,
  estimatedSecondsWithoutRiders,
  notes,
}: PlanReport): string {
  const [first] = waves;
  if (!first) return 'Plan: no node needs an update that can be sent.';
  const worse =
    estimatedSecondsWithoutRiders > estimatedSeconds
      ? `, and ${formatDuration(estimatedSecondsWithoutRiders)} if no unlisted node picks the image up`
      : '';
  return [
    `Plan: ${counted(waves.length, 'wave')}, TTL ${first.ttl}, timeout base ${first.timeoutBase}`,
    ...waves.flatMap(waveLines),
    `Estimated time: ${formatDuration(estimatedSeconds)} without loss${worse}.`,
    ...notes,
  ].join('\n');
}
