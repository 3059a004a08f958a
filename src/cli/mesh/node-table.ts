import { verdicts } from '../../../state-machines/verdicts.js';
import type { NodeReport } from '../../mesh/events.js';
import { table } from '../output.js';

type Row = Pick<NodeReport, 'address' | 'name' | 'verdict' | 'reason' | 'nextStep'> & { site?: string };

export type Column<Node> = readonly [heading: string, value: (node: Node) => string | null | undefined];

export const phaseColumn: Column<Pick<NodeReport, 'phase'>> = ['PHASE', ({ phase }) => phase];

export const versionColumns: Column<NodeReport>[] = [
  ['BEFORE', ({ versionBefore }) => versionBefore ?? '?'],
  ['AFTER', ({ versionAfter }) => versionAfter ?? '?'],
];

export function countVerdicts(nodes: Iterable<Pick<NodeReport, 'verdict'>>): string {
  const counts = new Map<string, number>();
  for (const { verdict } of nodes) counts.set(verdict, (counts.get(verdict) ?? 0) + 1);
  return verdicts
    .flatMap((verdict) => (counts.has(verdict) ? `${counts.get(verdict)} ${verdict}` : []))
    .join(', ');
}

/** One line a node. Next steps are long and repeat, so each stands once, as a footnote. */
export function nodeTable<Node extends Row>(nodes: readonly Node[], middle: readonly Column<Node>[]): string {
  const steps = [...new Set(nodes.flatMap(({ nextStep }) => nextStep ?? []))];
  const all: Column<Node>[] = [
    ['SITE', ({ site }) => site],
    ['NODE', ({ address }) => address],
    ['NAME', ({ name }) => name],
    ...middle,
    ['VERDICT', ({ verdict }) => verdict],
    ['REASON', ({ reason, nextStep }) => (nextStep ? `${reason} [${steps.indexOf(nextStep) + 1}]` : reason)],
  ];
  const columns = all.filter(([, value]) => nodes.some((node) => value(node)));
  const lines = table([
    columns.map(([heading]) => heading),
    ...nodes.map((node) => columns.map(([, value]) => value(node) ?? '')),
  ]);
  return steps.length === 0
    ? lines
    : `${lines}\n\nNext steps:\n${steps.map((step, index) => `[${index + 1}] ${step}`).join('\n')}`;
}
