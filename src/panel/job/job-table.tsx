import type { VNode } from 'preact';
import type { Job } from '../../fleet/model.js';
import { jobLink } from '../route.js';
import { Badge } from '../views/badge.js';
import { stateLooks } from '../views/looks.js';
import { type Column, Table } from '../views/table.js';
import { Time } from '../views/time.js';
import { headline, jobName } from './wording.js';

const columns: Column<Job>[] = [
  {
    title: 'Job',
    class: 'lead',
    value: jobName,
    cell: (job) => <a href={jobLink(job.id)}>{jobName(job)}</a>,
  },
  {
    title: 'State',
    class: 'state',
    value: ({ state }) => state,
    cell: ({ state }) => <Badge look={stateLooks[state]}>{state}</Badge>,
  },
  { title: 'Device', value: ({ deviceName }) => deviceName },
  { title: 'Firmware', class: 'mono', value: ({ version }) => version },
  { title: 'By', value: ({ createdBy }) => createdBy },
  {
    title: 'Made',
    class: 'when',
    value: ({ createdAt }) => createdAt,
    cell: ({ createdAt }) => <Time at={createdAt} />,
  },
  { title: 'Summary', class: 'prose', value: headline },
];

export function JobTable({ label, jobs }: { label: string; jobs: readonly Job[] }): VNode {
  return (
    <div class="card">
      <Table label={label} rows={jobs} columns={columns} keyOf={({ id }) => id} />
    </div>
  );
}
