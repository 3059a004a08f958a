import type { VNode } from 'preact';
import type { RunView } from '../run-view.js';
import { Banner } from './banner.js';
import { NodeGrid } from './node-grid.js';
import { NodeTable } from './node-table.js';
import { PhaseSteps } from './phase-steps.js';
import { RunHeading } from './run-heading.js';
import { Transfer } from './transfer.js';

function Notices({ notices }: Pick<RunView, 'notices'>): VNode {
  return (
    <ul class="notices" aria-label="Notices">
      {notices.map(({ level, message }, index) => (
        <li key={index}>
          <strong>{level === 'warning' ? 'Warning:' : 'Note:'}</strong> {message}
        </li>
      ))}
    </ul>
  );
}

/** One run at a glance. With `stale`, it may have moved on since. */
export function RunOverview({ run, stale }: { run: RunView; stale: boolean }): VNode {
  const { push, nodes, notices, error } = run;
  const linkLost = !push.connected && !run.isOver;
  return (
    <>
      {error && <Banner title={error.message}>{error.hint}</Banner>}
      {linkLost && (
        <Banner title="The link to the distributor is lost.">
          A transfer goes on without it, and meshdfu is reconnecting.
        </Banner>
      )}
      <div class="run" data-stale={stale || linkLost} data-over={run.isOver}>
        <section class="card progress" aria-label="Progress">
          <RunHeading run={run} />
          <Transfer run={run} />
          <PhaseSteps phase={push.transfer?.phase ?? 'idle'} toGroup={Boolean(push.wave?.group)} />
        </section>
        {nodes.length > 0 && (
          <section class="card" aria-label="Nodes">
            <NodeGrid nodes={nodes} />
            <NodeTable nodes={nodes} />
          </section>
        )}
        {notices.length > 0 && <Notices notices={notices} />}
      </div>
    </>
  );
}
