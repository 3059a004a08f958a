import type { VNode } from 'preact';
import type { Job } from '../../fleet/model.js';
import { finalStates, openStates, useJobNodes, useJobs } from '../api/jobs.js';
import { Glance } from '../job/glance.js';
import { NodeGrid } from '../job/node-grid.js';
import { headline, isDryRun, jobName } from '../job/wording.js';
import { Badge } from '../views/badge.js';
import { stateLooks } from '../views/looks.js';
import { Empty, Loaded } from '../views/section.js';

const mostOpen = 200;
const mostOthers = 3;

/** What runs comes before what waits, and a rollout before the shorter jobs. */
const weightOf = (job: Job): number =>
  (job.state === 'running' ? 4 : job.state === 'queued' ? 0 : 2) +
  Number(job.kind === 'rollout' && !isDryRun(job));

function Featured({ job }: { job: Job }): VNode {
  const { value: nodes = [] } = useJobNodes(job.id);
  return (
    <Glance job={job}>
      {nodes.length > 0 && (
        <section class="card" aria-label="Nodes">
          <NodeGrid nodes={nodes} />
        </section>
      )}
    </Glance>
  );
}

export function WallPage(): VNode {
  const { value: ended = [] } = useJobs(finalStates, 1);
  return (
    <div class="wall stack">
      <Loaded live={useJobs(openStates, mostOpen)}>
        {(jobs) => {
          const [featured = ended[0], ...others] = jobs.toSorted(
            (a, b) => weightOf(b) - weightOf(a) || a.id - b.id,
          );
          if (!featured)
            return <Empty title="Nothing is running">The next job will show here by itself.</Empty>;
          return (
            <>
              <Featured job={featured} />
              {others.slice(0, mostOthers).map((job) => (
                <p key={job.id}>
                  <Badge look={stateLooks[job.state]}>{jobName(job)}</Badge> <bdi>{job.deviceName}</bdi>:{' '}
                  {headline(job)}
                </p>
              ))}
              {others.length > mostOthers && <p class="muted">and {others.length - mostOthers} more</p>}
            </>
          );
        }}
      </Loaded>
    </div>
  );
}
