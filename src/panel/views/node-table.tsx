import type { VNode } from 'preact';
import type { NodeReport } from '../../mesh/events.js';
import { Icon } from './icon.js';
import { verdictLooks } from './looks.js';

const headings = ['Address', 'Name', 'Last phase', 'Verdict', 'Before', 'After', 'Reason and next step'];

function NodeRow({ node }: { node: NodeReport }): VNode {
  const { tone, icon } = verdictLooks[node.verdict];
  const underWay = node.verdict === 'pending' || node.verdict === 'staged';
  return (
    <tr>
      <th scope="row" class="address">
        <code>{node.address}</code>
      </th>
      <td class="name">
        <bdi>{node.name}</bdi>
      </td>
      <td class="phase" data-label="Last phase">
        <code>{node.phase}</code>
      </td>
      <td class="verdict">
        <span class="badge" data-tone={tone}>
          <Icon name={icon} />
          {node.verdict}
        </span>
      </td>
      <td class="before" data-label="Before">
        <code>{node.versionBefore ?? '–'}</code>
      </td>
      <td class="after" data-label="After">
        <code>{underWay ? '–' : (node.versionAfter ?? 'not known')}</code>
      </td>
      <td class="reason">
        {node.reason}
        {node.nextStep && (
          <span class="next-step">
            <strong>Next:</strong> {node.nextStep}
          </span>
        )}
      </td>
    </tr>
  );
}

export function NodeTable({ nodes }: { nodes: readonly NodeReport[] }): VNode {
  return (
    <table class="node-table" aria-label="Nodes in detail">
      <thead>
        <tr>
          {headings.map((heading) => (
            <th key={heading} scope="col">
              {heading}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {nodes.map((node) => (
          <NodeRow key={node.address} node={node} />
        ))}
      </tbody>
    </table>
  );
}
