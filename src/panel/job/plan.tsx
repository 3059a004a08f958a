import type { VNode } from 'preact';
import type { Job } from '../../fleet/model.js';
import type { PlanReport, WaveSummary } from '../../mesh/plan-report.js';
import { counted, formatDuration } from '../../units.js';
import { get } from '../api/http.js';
import { useLive } from '../api/live.js';
import { Findings } from '../views/findings.js';
import { inPanelWords } from '../views/panel-words.js';
import { Loaded } from '../views/section.js';
import { type Column, Table } from '../views/table.js';

const namedAddresses = 3;

function nodesText({ receivers, riders }: WaveSummary): string {
  const listed = receivers.length > namedAddresses ? counted(receivers.length, 'node') : receivers.join(', ');
  return riders.length > 0 ? `${listed}, and ${riders.length} listening in` : listed;
}

const columns: Column<WaveSummary & { number: number }>[] = [
  { title: 'Wave', class: 'lead', cell: ({ number, kind }) => `${number}. ${kind}` },
  { title: 'Nodes', cell: nodesText },
  { title: 'Sent to', cell: ({ group }) => (group ? `group ${group}` : 'each in turn') },
  { title: 'Modelled time', cell: ({ estimatedSeconds }) => formatDuration(estimatedSeconds) },
  { title: 'Why', class: 'prose', cell: ({ reason }) => inPanelWords(reason) },
];

export function Plan({ job }: { job: Job }): VNode {
  // A plan has no event of its own, but it is there by the time of the first wave or the end.
  const live = useLive(`${job.id} ${job.state} ${Boolean(job.progress?.wave)}`, {
    load: () => get<{ plan: PlanReport | null }>(`v1/jobs/${job.id}/plan`),
  });
  return (
    <Loaded live={live}>
      {({ plan }) =>
        plan?.waves.length ? (
          <>
            <p>
              <strong>
                {counted(plan.waves.length, 'wave')}, about {formatDuration(plan.estimatedSeconds)}
              </strong>{' '}
              <em class="muted">modelled for a radio without loss</em>
            </p>
            <Table
              label="Waves"
              rows={plan.waves.map((wave, index) => ({ ...wave, number: index + 1 }))}
              columns={columns}
              keyOf={({ number }) => number}
            />
            <Findings findings={plan.notes.map((message) => ({ severity: 'info', message }))} />
          </>
        ) : (
          <p class="muted">
            {job.finishedAt ? 'No wave was planned.' : 'The plan is made once the nodes have been asked.'}
          </p>
        )
      }
    </Loaded>
  );
}
