import type { VNode } from 'preact';
import type { JobNode } from '../../fleet/model.js';
import { type EventOf, useJobEvents } from '../api/jobs.js';
import { Banner } from '../views/banner.js';
import { Dialog } from '../views/dialog.js';
import { nodeLabel } from '../views/looks.js';
import { inPanelWords, namesOption } from '../views/panel-words.js';
import { Loaded } from '../views/section.js';
import { Time } from '../views/time.js';
import { NodeBadge } from './node-table.js';

/** Each resumption of a job reports the same state again. */
function isNews({ data }: EventOf<'node'>, index: number, events: EventOf<'node'>[]): boolean {
  const before = events[index - 1]?.data;
  return !before || nodeLabel(before) !== nodeLabel(data) || before.reason !== data.reason;
}

export function NodeDialog({ job, node, onClose }: { job: number; node: JobNode; onClose(): void }): VNode {
  const timeline = useJobEvents('node', job, node.device);
  return (
    <Dialog title={node.name} onClose={onClose}>
      <p>
        <NodeBadge node={node} /> {inPanelWords(node.reason)}
      </p>
      {node.nextStep && (
        <Banner title="Next step:" tone="active">
          {inPanelWords(node.nextStep)}
          {namesOption(node.nextStep) &&
            ' A retry keeps the options it had, so set that in a new job, or in the rules of its group.'}
        </Banner>
      )}
      <dl class="facts">
        <dt>Address</dt>
        <dd>{node.address ?? 'none: a direct device'}</dd>
        <dt>Last phase</dt>
        <dd>{node.phase}</dd>
        <dt>Cause</dt>
        <dd>{node.cause}</dd>
        <dt>Version before</dt>
        <dd>{node.versionBefore ?? 'not known'}</dd>
        <dt>Last reported</dt>
        <dd>{node.versionAfter ?? 'not known'}</dd>
      </dl>
      <h3>Timeline</h3>
      <Loaded live={timeline}>
        {(events) => (
          <ol class="timeline" aria-label="Timeline">
            {events.filter(isNews).map(({ id, at, data }) => (
              <li key={id}>
                <Time at={at} />
                <span>
                  <NodeBadge node={data} /> {inPanelWords(data.reason)}
                </span>
              </li>
            ))}
            {events.length === 0 && <li class="muted">No events are on record for it.</li>}
          </ol>
        )}
      </Loaded>
    </Dialog>
  );
}
