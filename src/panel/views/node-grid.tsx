import type { VNode } from 'preact';
import type { NodeReport } from '../../mesh/events.js';
import { Icon } from './icon.js';
import { nodeLook } from './looks.js';

export function NodeGrid({ nodes }: { nodes: readonly NodeReport[] }): VNode {
  return (
    <ul class="node-grid" aria-label="Nodes at a glance">
      {nodes.map((node) => {
        const { tone, icon, label } = nodeLook(node);
        return (
          <li key={node.address} data-tone={tone}>
            <span class="disc">
              <Icon name={icon} />
            </span>
            <bdi>{node.name ?? node.address}</bdi>
            <code>{label}</code>
          </li>
        );
      })}
    </ul>
  );
}
