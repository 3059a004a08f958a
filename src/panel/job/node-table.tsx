import type { ComponentChildren, VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { JobNode } from '../../fleet/model.js';
import { Badge } from '../views/badge.js';
import { lookOf, nodeLabel } from '../views/looks.js';
import { inPanelWords } from '../views/panel-words.js';
import { type Column, Opener, Table } from '../views/table.js';
import { countByLabel } from './node-grid.js';
import type { NodesProps } from './nodes-props.js';

export function NodeBadge({ node }: { node: JobNode }): VNode {
  return <Badge look={lookOf(nodeLabel(node))}>{nodeLabel(node)}</Badge>;
}

const isUnderWay = ({ verdict }: JobNode): boolean => verdict === 'pending' || verdict === 'staged';

export function NodeTable({
  nodes,
  open,
  children,
}: Required<NodesProps> & { children?: ComponentChildren }): VNode {
  const [wanted, setWanted] = useState('');
  const rows = useMemo(
    () => (wanted ? nodes.filter((node) => nodeLabel(node) === wanted) : nodes),
    [nodes, wanted],
  );
  const labels = new Set([wanted, '', ...countByLabel(nodes).map(([label]) => label)].sort());
  const columns: Column<JobNode>[] = [
    {
      title: 'Name',
      class: 'lead',
      value: ({ name }) => name,
      cell: (node) => <Opener name={node.name} open={() => open(node)} />,
    },
    { title: 'Address', class: 'mono', value: ({ address }) => address },
    { title: 'State', class: 'state', value: nodeLabel, cell: (node) => <NodeBadge node={node} /> },
    { title: 'Before', class: 'mono', value: ({ versionBefore }) => versionBefore },
    {
      title: 'After',
      class: 'mono',
      value: (node) => (isUnderWay(node) ? null : (node.versionAfter ?? 'not known')),
    },
    { title: 'Reason', class: 'prose', value: ({ reason }) => inPanelWords(reason) },
  ];
  const tools = (): VNode => (
    <>
      <select aria-label="State" value={wanted} onChange={(event) => setWanted(event.currentTarget.value)}>
        {[...labels].map((label) => (
          <option key={label} value={label}>
            {label || 'Any state'}
          </option>
        ))}
      </select>
      {children}
    </>
  );
  return (
    <Table
      label="Nodes"
      rows={rows}
      columns={columns}
      keyOf={({ device }) => device}
      tools={nodes.length > 1 ? tools : undefined}
    />
  );
}
