import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Job } from '../../fleet/model.js';
import { download } from '../api/http.js';
import { useJob, useJobNodes } from '../api/jobs.js';
import { useSession } from '../api/session.js';
import { jobLink } from '../route.js';
import { Action } from '../views/action.js';
import { Loaded, PageHeading, Section } from '../views/section.js';
import { Time } from '../views/time.js';
import { Controls } from './controls.js';
import { Glance } from './glance.js';
import { NodeDialog } from './node-dialog.js';
import { NodeGrid } from './node-grid.js';
import { NodeTable } from './node-table.js';
import { Notices } from './notices.js';
import { Plan } from './plan.js';
import { jobName, windowText } from './wording.js';

function Nodes({ job }: { job: number }): VNode {
  const live = useJobNodes(job);
  const [openDevice, setOpenDevice] = useState<number | null>(null);
  const open = ({ device }: { device: number }): void => setOpenDevice(device);
  const opened = live.value?.find(({ device }) => device === openDevice);
  return (
    <Loaded live={live}>
      {(nodes) => (
        <section class="card" aria-label="Nodes">
          {nodes.length > 1 && <NodeGrid nodes={nodes} open={open} />}
          <NodeTable nodes={nodes} open={open}>
            <Action class="end" run={() => download(`v1/jobs/${job}/nodes.csv`, `job-${job}-nodes.csv`)}>
              Export CSV
            </Action>
          </NodeTable>
          {opened && <NodeDialog job={job} node={opened} onClose={() => setOpenDevice(null)} />}
        </section>
      )}
    </Loaded>
  );
}

function Origin({ job: { createdBy, createdAt, retryOf, request, ended, finishedAt } }: { job: Job }): VNode {
  const { simulatedSpeed } = useSession();
  return (
    <p class="muted origin">
      Made by <bdi>{createdBy}</bdi> on <Time at={createdAt} />
      {retryOf && (
        <>
          , to retry <a href={jobLink(retryOf)}>job {retryOf}</a>
        </>
      )}
      .{request.window && ` Its window is ${windowText(request.window)}.`}
      {ended && !['finished', 'planned'].includes(ended) && ` It stopped as: ${ended}.`}
      {simulatedSpeed &&
        request.kind === 'rollout' &&
        !finishedAt &&
        ` Speed and time left are in simulated time, ${simulatedSpeed} times as fast as yours.`}
    </p>
  );
}

export function JobView({ id }: { id: number }): VNode {
  return (
    <Loaded live={useJob(id)}>
      {(job) => (
        <>
          <PageHeading title={jobName(job)}>
            <Controls job={job} />
          </PageHeading>
          <Glance
            job={job}
            footer={
              <>
                <Origin job={job} />
                <Notices job={id} />
              </>
            }
          >
            <Nodes job={id} />
          </Glance>
          {job.kind === 'rollout' && (
            <Section title="Plan">
              <Plan job={job} />
            </Section>
          )}
        </>
      )}
    </Loaded>
  );
}
