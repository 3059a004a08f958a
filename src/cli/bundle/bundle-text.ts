import type { BundleReport } from '../../firmware/bundle/bundle.js';
import type { BundleFormat } from '../../firmware/bundle/container.js';
import { counted } from '../../units.js';
import { containerSections, findingLine } from '../commands/inspect-text.js';
import { table } from '../output.js';

type MemberReport = BundleReport['members'][number];

const formatNames: Record<BundleFormat, string> = {
  zip: 'Nordic archive',
  rdfm: 'RDFM artifact',
  bfb: 'BlueField boot stream',
  'mynewt-mfg': 'Mynewt manufacturing image',
  image: 'MCUboot image',
};

const columns: [title: string, field: keyof MemberReport][] = [
  ['NAME', 'name'],
  ['BYTES', 'size'],
  ['VERSION', 'version'],
  ['BOARD', 'board'],
  ['HARDWARE', 'hardwareVersion'],
  ['VERDICT', 'verdict'],
  ['HASH', 'hash'],
];

function memberTable(members: MemberReport[]): string {
  const shown = columns.filter(([, field]) => members.some((member) => member[field] !== undefined));
  const rows = members.map((member) => shown.map(([, field]) => String(member[field] ?? '')));
  return table([shown.map(([title]) => title), ...rows]);
}

const summary = (path: string, { format, members }: BundleReport): string =>
  `${path}: ${formatNames[format]}, ${counted(members.length, 'image')}`;

export function renderDump(path: string, report: BundleReport): string {
  const { members, findings } = report;
  const sections = [summary(path, report), ...containerSections(report), memberTable(members)];
  return [...sections, findings.map(findingLine).join('\n')].filter(Boolean).join('\n\n');
}

export function renderCheck(path: string, report: BundleReport): string {
  const outcome = `${summary(path, report)}, ${report.passed ? 'passed' : 'FAILED'}`;
  return [...report.findings.map(findingLine), outcome].join('\n');
}
