import type { VNode } from 'preact';
import { useLinkedDevices } from '../api/inventory.js';
import { openStates, useJobs } from '../api/jobs.js';
import { useMayWrite } from '../api/session.js';
import { useSites } from '../api/sites.js';
import { jobName } from '../job/wording.js';
import { jobLink, type Route } from '../route.js';
import { GatewayToken } from '../sites/gateway-token.js';
import { conditionOf, SiteBadge, type SiteFacts, SiteView } from '../sites/site-view.js';
import { Problem } from '../views/banner.js';
import { Empty, Loaded, PageHeading } from '../views/section.js';
import { type Column, Table } from '../views/table.js';
import { Ago } from '../views/time.js';

function RunningJobs({ jobs, online }: SiteFacts): VNode {
  const running = jobs.filter(({ state }) => state === 'running');
  const waiting = jobs.length - running.length;
  return (
    <span class="row" data-stale={!online && running.length > 0}>
      {running.map((job) => (
        <a key={job.id} href={jobLink(job.id)}>
          {jobName(job)}
        </a>
      ))}
      {waiting > 0 && `${waiting} waiting`}
      {jobs.length === 0 && '–'}
    </span>
  );
}

const columns: Column<SiteFacts>[] = [
  {
    title: 'Site',
    class: 'lead',
    value: ({ name }) => name,
    cell: ({ name }) => (
      <a href={`#/sites?${new URLSearchParams({ name })}`}>
        <bdi>{name}</bdi>
      </a>
    ),
  },
  { title: 'Gateway', class: 'state', value: conditionOf, cell: (site) => <SiteBadge site={site} /> },
  { title: 'Last heard', value: ({ heardAt }) => heardAt, cell: ({ heardAt }) => <Ago at={heardAt} /> },
  { title: 'Devices', value: ({ devices }) => devices.length },
  { title: 'Jobs', value: ({ jobs }) => jobs.length, cell: RunningJobs },
];

export function SitesPage({ query }: Route): VNode {
  const mayWrite = useMayWrite();
  const [listed, linked, open] = [useSites(), useLinkedDevices(), useJobs(openStates)];
  const sites =
    linked.value &&
    open.value &&
    listed.value?.map((site): SiteFacts => {
      const devices = linked.value?.filter((device) => device.site === site.name) ?? [];
      const jobs = open.value?.filter((job) => devices.some(({ id }) => id === job.device)) ?? [];
      return { ...site, devices, jobs };
    });
  const error = listed.error ?? linked.error ?? open.error;
  const chosen = sites?.find(({ name }) => name === query.get('name'));
  if (chosen) {
    return (
      <>
        <Problem error={error} />
        <SiteView site={chosen} reload={listed.reload} />
      </>
    );
  }
  return (
    <>
      <PageHeading title="Sites">{mayWrite && <GatewayToken onMade={listed.reload} />}</PageHeading>
      <Loaded live={{ ...listed, value: sites, error }}>
        {(rows) =>
          rows.length > 0 ? (
            <div class="card">
              <Table label="Sites" rows={rows} columns={columns} keyOf={({ name }) => name} />
            </div>
          ) : (
            <Empty title="No sites yet">
              A radio reaches one building. For another, run a gateway there: it calls this service, and takes
              that site's jobs. {mayWrite && 'Begin with its token.'}
            </Empty>
          )
        }
      </Loaded>
    </>
  );
}
