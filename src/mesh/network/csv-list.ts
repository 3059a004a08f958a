import { formatAddress, isUnicast } from '../../../shell/protocol.js';
import type { Finding } from '../../firmware/finding.js';
import { CellReader } from './csv-cells.js';
import { type CsvTable, csvError, type Row, readCsvTable } from './csv-table.js';
import { GroupCollector } from './groups.js';
import type { MeshNetwork, MeshNode } from './network.js';
import { quoted, withoutKeys } from './secrets.js';
import { someNodes, someOf } from './summary.js';

function roleIn(row: Row, cells: CellReader): MeshNode['role'] {
  const role = cells.text(row, 'role') ?? '';
  if (/^(dfu )?(distributor|gateway)$/i.test(role) || cells.flag(row, 'distributor')) return 'distributor';
  if (/^(dfu )?(|target|node|receiver)$/i.test(role)) return 'target';
  throw cells.refusal(row, 'role');
}

function nodeIn(row: Row, cells: CellReader, groups: GroupCollector): MeshNode {
  const address = cells.word(row, 'address');
  if (address === undefined || !isUnicast(address)) throw cells.refusal(row, 'address');
  const listed = cells.groups(row);
  const subscribed = new Set<number>();
  const labels = new Set<string>();
  for (const group of listed ?? []) {
    if (group.address !== undefined) {
      groups.declare(group.address, group.name);
      groups.subscribe(group.address, address);
      subscribed.add(group.address);
    } else if (group.name) labels.add(group.name);
  }
  return {
    address,
    name: withoutKeys(cells.text(row, 'name') ?? '') || undefined,
    role: roleIn(row, cells),
    // A name alone leaves open what the node subscribes to.
    groups: listed && (subscribed.size > 0 || labels.size === 0) ? [...subscribed] : undefined,
    labels: labels.size > 0 ? [...labels] : undefined,
    appKeys: cells.keyIndexes(row),
    lowPower: cells.flag(row, 'lowPower'),
    companyId: cells.word(row, 'companyId'),
    productId: cells.word(row, 'productId'),
  };
}

function findingsAbout(nodes: readonly MeshNode[], table: CsvTable): Finding[] {
  const findings: Finding[] = [];
  const note = (code: string, message: string, severity: Finding['severity'] = 'info'): void => {
    findings.push({ code, severity, message });
  };
  if (!table.hasHeader && table.rows.some(({ cells }) => cells.slice(2).some(Boolean))) {
    note(
      'columns-ignored',
      'Without a header, only addresses and names are read. Add one, such as "address,name,group".',
      'warning',
    );
  }
  const labels = [...new Set(nodes.flatMap((node) => node.labels ?? []))].map((label) => quoted(label));
  if (labels.length > 0) {
    note(
      'group-without-address',
      `Groups without an address serve only to select: ${someOf(labels)}. Write them as "Kitchen (0xc001)".`,
    );
  }
  if (nodes.some(({ groups }) => groups?.length)) {
    note(
      'partial-list',
      "A CSV cannot show that a group has no other subscribers. Ask for the group with --group, or use the app's export.",
    );
    const alone = nodes
      .filter(({ role, groups }) => role === 'target' && groups?.length === 0)
      .map(({ address }) => address);
    if (alone.length > 0)
      note('missing-subscription', `No group is listed: ${someNodes(alone)}. Unicast works but is slower.`);
  }
  return findings;
}

/** Reads a list of nodes, one a row. */
export function parseCsvList(text: string, fileName: string): MeshNetwork {
  const table = readCsvTable(text, fileName);
  const cells = new CellReader(table, fileName);
  const groups = new GroupCollector();
  const lineOf = new Map<number, number>();
  const nodes = table.rows.map((row) => {
    const node = nodeIn(row, cells, groups);
    const earlier = lineOf.get(node.address);
    if (earlier) {
      const fault = `${formatAddress(node.address)} is already on line ${earlier}`;
      throw csvError(
        'duplicate-address',
        fileName,
        row.line,
        fault,
        'Keep one row for each node, with all its groups in one cell.',
      );
    }
    lineOf.set(node.address, row.line);
    return node;
  });
  // Deleting rows is how people choose nodes, and a group would still reach the deleted ones.
  const partial = true;
  return {
    nodes,
    groups: groups.list(),
    partial,
    findings: [...cells.findings, ...findingsAbout(nodes, table)],
  };
}
