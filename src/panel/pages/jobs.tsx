import type { VNode } from 'preact';
import type { Job } from '../../fleet/model.js';
import { finalStates, openStates, useJobs } from '../api/jobs.js';
import { useMayWrite } from '../api/session.js';
import { Controls } from '../job/controls.js';
import { Glance } from '../job/glance.js';
import { JobTable } from '../job/job-table.js';
import { JobView } from '../job/job-view.js';
import { Tally } from '../job/node-grid.js';
import { jobName } from '../job/wording.js';
import { jobLink, type Route } from '../route.js';
import { Empty, Loaded, PageHeading } from '../views/section.js';

const mostOpen = 200;
const mostCards = 4;
const recentCount = 5;

function JobCard({ job }: { job: Job }): VNode {
  const footer = (
    <div class="row">
      <Tally counts={Object.entries(job.counts)} />
      <div class="row end">
        <a class="button" href={jobLink(job.id)}>
          Open {jobName(job).toLowerCase()}
        </a>
        <Controls job={job} />
      </div>
    </div>
  );
  return <Glance job={job} footer={footer} />;
}

function OpenJobs({ jobs }: { jobs: readonly Job[] }): VNode {
  const carded = jobs.filter(({ state }) => state !== 'queued').slice(-mostCards);
  const others = jobs.filter((job) => !carded.includes(job)).reverse();
  return (
    <>
      {carded.map((job) => (
        <JobCard key={job.id} job={job} />
      ))}
      {others.length > 0 && (
        <>
          <h2>In the queue</h2>
          <JobTable label="Jobs in the queue" jobs={others} />
        </>
      )}
    </>
  );
}

function Overview(): VNode {
  const mayWrite = useMayWrite();
  const { value: recent = [] } = useJobs(finalStates, recentCount);
  const idle = (
    <Empty title="Nothing is running">
      {mayWrite ? (
        <a href="#/start">Start a rollout, or update a single device</a>
      ) : (
        'A job shows here as soon as it is made.'
      )}
    </Empty>
  );
  return (
    <>
      <PageHeading title="Jobs" />
      <Loaded live={useJobs(openStates, mostOpen)}>
        {(jobs) => (jobs.length > 0 ? <OpenJobs jobs={jobs} /> : idle)}
      </Loaded>
      {recent.length > 0 && (
        <>
          <h2>Ended lately</h2>
          <JobTable label="Jobs that ended lately" jobs={recent} />
        </>
      )}
    </>
  );
}

export const JobsPage = ({ id }: Route): VNode => (id ? <JobView id={id} /> : <Overview />);
