import type { JobNode } from '../../fleet/model.js';

export interface NodesProps {
  nodes: readonly JobNode[];
  /** Without it, nothing can be clicked. */
  open?(node: JobNode): void;
}
