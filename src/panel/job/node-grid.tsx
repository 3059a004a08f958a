import type { VNode } from 'preact';
import type { JobNode } from '../../fleet/model.js';
import { Badge } from '../views/badge.js';
import { Icon } from '../views/icon.js';
import { lookOf, nodeLabel } from '../views/looks.js';
import { NodeCanvas } from './node-canvas.js';
import type { NodesProps } from './nodes-props.js';

const mostTiles = 48;

export function countByLabel(nodes: readonly JobNode[]): [label: string, count: number][] {
  const counts = new Map<string, number>();
  for (const label of nodes.map(nodeLabel)) counts.set(label, (counts.get(label) ?? 0) + 1);
  return [...counts].sort();
}

/** Also the legend of the grid. */
export function Tally({ counts }: { counts: readonly [label: string, count: number][] }): VNode {
  return (
    <span class="row tally">
      {counts.map(([label, count]) => (
        <Badge key={label} look={lookOf(label)}>
          {count} {label}
        </Badge>
      ))}
    </span>
  );
}

function Tiles({ nodes, open }: NodesProps): VNode {
  const Tile = open ? 'button' : 'div';
  return (
    <ul class="tiles" aria-label="Nodes at a glance">
      {nodes.map((node) => {
        const label = nodeLabel(node);
        const { tone, icon } = lookOf(label);
        return (
          <li key={node.device}>
            {/* The table has the same buttons, so the keyboard need not pass through these. */}
            <Tile
              class="tile"
              data-tone={tone}
              title={node.name}
              tabIndex={open && -1}
              onClick={open && (() => open(node))}
            >
              <span class="disc">
                <Icon name={icon} />
              </span>
              <bdi>{node.name}</bdi>
              <code>{label}</code>
            </Tile>
          </li>
        );
      })}
    </ul>
  );
}

export function NodeGrid(props: NodesProps): VNode {
  return (
    <div class="node-grid padded">
      <Tally counts={countByLabel(props.nodes)} />
      {props.nodes.length > mostTiles ? <NodeCanvas {...props} /> : <Tiles {...props} />}
    </div>
  );
}
