import type { ListedNode, NetworkReport } from '../../mesh/network/report.js';
import { counted } from '../../units.js';
import { table } from '../output.js';

const widestName = 48;

const shortened = (name: string | null): string =>
  name && name.length > widestName ? `${name.slice(0, widestName - 3)}...` : (name ?? '');

const columns: [title: string, cell: (node: ListedNode) => string][] = [
  ['ADDRESS', ({ address }) => address],
  ['NAME', ({ name }) => shortened(name)],
  ['ROLE', ({ role }) => role],
  ['GROUPS', ({ groups, labels }) => shortened([...(groups ?? []), ...labels].join(', '))],
  ['APP KEYS', ({ appKeys }) => (appKeys ? shortened(appKeys.join(', ')) || 'none' : '')],
  ['PRODUCT', ({ productId }) => productId ?? ''],
  ['LOW POWER', ({ lowPower }) => (lowPower ? 'yes' : '')],
];

function nodeTable(nodes: readonly ListedNode[]): string {
  const filled = columns.filter(([, cell]) => nodes.some(cell));
  return table([
    filled.map(([title]) => title),
    ...nodes.map((node) => filled.map(([, cell]) => cell(node))),
  ]);
}

function groupTable({ groups, partial }: NetworkReport): string {
  const rows = groups
    .filter(({ reaches }) => reaches.length > 0)
    .map(({ address, name, reaches }) => [
      address,
      shortened(name),
      `${partial ? 'at least ' : ''}${counted(reaches.length, 'node')}`,
    ]);
  return rows.length > 0 ? table([['GROUP', 'NAME', 'REACHES'], ...rows]) : '';
}

/** `total` is the number of nodes before any selection. */
export function renderNetwork(report: NetworkReport, total: number): string {
  const { name, nodes, findings } = report;
  const count = `${nodes.length < total ? `${nodes.length} of ` : ''}${counted(total, 'updatable node')}`;
  return [
    table([[name ? `${name}: ${count}` : count]]),
    nodeTable(nodes),
    groupTable(report),
    ...findings.map(({ severity, code, message }) => table([[`${severity} [${code}]: ${message}`]])),
  ]
    .filter(Boolean)
    .join('\n\n');
}
