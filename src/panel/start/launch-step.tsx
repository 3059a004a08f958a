import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { JobRequest, RolloutRequest } from '../../fleet/jobs/request.js';
import type { Job } from '../../fleet/model.js';
import { counted } from '../../units.js';
import { createJob, useJob, useJobNodes } from '../api/jobs.js';
import { Controls } from '../job/controls.js';
import { countByLabel, Tally } from '../job/node-grid.js';
import { Notices } from '../job/notices.js';
import { Plan } from '../job/plan.js';
import { ProgressBar } from '../job/transfer.js';
import { headline } from '../job/wording.js';
import { jobLink, showJob } from '../route.js';
import { Action } from '../views/action.js';
import { Problem } from '../views/banner.js';
import { Findings } from '../views/findings.js';
import { Loaded, Section } from '../views/section.js';

/** A plan is wanted now, whenever the rollout itself is to start. */
const dryRunOf = ({ startAt, window, ...request }: RolloutRequest): RolloutRequest => ({
  ...request,
  options: { ...request.options, dryRun: true },
});

function Outlook({ job }: { job: Job }): VNode {
  const { value: nodes = [] } = useJobNodes(job.id);
  const leftOut = new Map<string, number>();
  for (const { cause, verdict, reason } of nodes)
    if (cause !== 'dry-run' && verdict !== 'current') leftOut.set(reason, (leftOut.get(reason) ?? 0) + 1);
  return (
    <>
      <div class="row">
        <Tally counts={countByLabel(nodes)} />
        <a href={jobLink(job.id)} target="_blank" rel="noreferrer">
          See each node, in a new tab
        </a>
      </div>
      <Findings
        findings={[...leftOut].map(([reason, count]) => ({
          severity: 'warning',
          message: `${counted(count, 'node')}: ${reason}`,
        }))}
      />
      <Plan job={job} />
      <Notices job={job.id} />
    </>
  );
}

function DryRun({ id }: { id: number }): VNode {
  return (
    <Loaded live={useJob(id)}>
      {(job) =>
        job.finishedAt ? (
          <>
            <Problem error={job.error} />
            <Outlook job={job} />
          </>
        ) : (
          <>
            <div class="row">
              <span role="status">{headline(job)}…</span>
              <Controls job={job} />
            </div>
            <ProgressBar job={job} />
          </>
        )
      }
    </Loaded>
  );
}

export function LaunchStep({ request }: { request: JobRequest }): VNode {
  const [planned, setPlanned] = useState<{ id: number; asked: string } | null>(null);
  const start = (): Promise<void> => createJob(request).then(showJob);
  if (request.kind !== 'rollout') {
    return (
      <Section title="4. Start">
        <p>The image is uploaded and tried, and is confirmed only once it is seen running.</p>
        <Action class="primary" run={start}>
          Start the update
        </Action>
      </Section>
    );
  }
  const asked = JSON.stringify(dryRunOf(request));
  const plan = async (): Promise<void> => setPlanned({ id: (await createJob(dryRunOf(request))).id, asked });
  const fits = planned?.asked === asked;
  return (
    <Section title="4. Plan and start">
      {fits ? (
        <DryRun id={planned.id} />
      ) : (
        <p>
          {planned && <strong>Your choices have changed since the last plan. </strong>}
          Planning asks each node what it runs and whether it would take this firmware. It changes nothing.
        </p>
      )}
      <div class="row">
        <Action class={fits ? undefined : 'primary'} run={plan}>
          {fits ? 'Plan again' : 'Make the plan'}
        </Action>
        <Action class={fits ? 'primary' : undefined} run={start}>
          {fits ? 'Start the rollout' : 'Start without a plan'}
        </Action>
      </div>
    </Section>
  );
}
