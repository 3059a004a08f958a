import { toCsv } from '../csv.js';
import type { NodeReport } from './events.js';

export function nodeReportsCsv(nodes: readonly (NodeReport & { site?: string })[]): string {
  const withSite = nodes.some(({ site }) => site !== undefined);
  const header = [
    'address',
    'name',
    'version_before',
    'version_after',
    'verdict',
    'cause',
    'reason',
    'next_step',
  ];
  const rows = nodes.map((node) => [
    ...[
      node.address,
      node.name,
      node.versionBefore,
      node.versionAfter,
      node.verdict,
      node.cause,
      node.reason,
      node.nextStep,
    ],
    ...(withSite ? [node.site] : []),
  ]);
  return toCsv([withSite ? [...header, 'site'] : header, ...rows]);
}
