import type { VNode } from 'preact';
import { download } from '../api/http.js';
import { finalStates, useJobs } from '../api/jobs.js';
import { JobTable } from '../job/job-table.js';
import { Action } from '../views/action.js';
import { Empty, Loaded, PageHeading } from '../views/section.js';

const mostShown = 500;

export function HistoryPage(): VNode {
  const live = useJobs(finalStates, mostShown);
  return (
    <>
      <PageHeading title="History">
        <Action run={() => download('v1/jobs.csv', 'jobs.csv')}>Export CSV</Action>
      </PageHeading>
      <Loaded live={live}>
        {(jobs) =>
          jobs.length > 0 ? (
            <JobTable label="History" jobs={jobs} />
          ) : (
            <Empty title="No job has ended yet">
              Each will be kept here, with what became of every node.
            </Empty>
          )
        }
      </Loaded>
      {live.value?.length === mostShown && (
        <p class="muted">These are the latest {mostShown}. The export has all.</p>
      )}
    </>
  );
}
