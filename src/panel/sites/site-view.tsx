import type { VNode } from 'preact';
import type { Device, Job, Site } from '../../fleet/model.js';
import { remove } from '../api/http.js';
import { useMayWrite } from '../api/session.js';
import { AddDevice } from '../fleet/add-device.js';
import { kindNames } from '../fleet/device-words.js';
import { JobTable } from '../job/job-table.js';
import { Action } from '../views/action.js';
import { Badge } from '../views/badge.js';
import { Banner } from '../views/banner.js';
import { type Look, severityLooks, stateLooks } from '../views/looks.js';
import { Empty, PageHeading } from '../views/section.js';
import { type Column, Table } from '../views/table.js';
import { Ago } from '../views/time.js';
import { GatewayToken } from './gateway-token.js';

export interface SiteFacts extends Omit<Site, 'devices'> {
  devices: Device[];
  /** Those that have not ended. */
  jobs: Job[];
}

const looks = {
  online: stateLooks.done,
  silent: severityLooks.warning,
  'no gateway': stateLooks.queued,
} satisfies Record<string, Look>;

export const conditionOf = ({ online, hasGateway }: SiteFacts): keyof typeof looks =>
  online ? 'online' : hasGateway ? 'silent' : 'no gateway';

export function SiteBadge({ site }: { site: SiteFacts }): VNode {
  return <Badge look={looks[conditionOf(site)]}>{conditionOf(site)}</Badge>;
}

const columns: Column<Device>[] = [
  { title: 'Name', class: 'lead', value: ({ name }) => name },
  { title: 'Kind', value: ({ kind }) => kindNames[kind] },
  { title: 'Connection', class: 'mono broad', value: ({ connection }) => connection },
  { title: 'Version', class: 'mono', value: ({ version }) => version },
];

export function SiteView({ site, reload }: { site: SiteFacts; reload(): void }): VNode {
  const { name, heardAt, devices, jobs } = site;
  const condition = conditionOf(site);
  const release = (): Promise<void> => remove(`v1/sites/${encodeURIComponent(name)}/gateway`).then(reload);
  const confirm = {
    question: `Release the gateway of ${name}?`,
    consequence:
      'The next gateway that calls takes over its jobs. Do this only if it is off for good: one that is merely cut off goes on working, and two would then drive the same devices.',
    yes: 'It is off; release it',
  };
  return (
    <>
      <PageHeading title={<bdi>{name}</bdi>}>
        {useMayWrite() && (
          <>
            <AddDevice site={name} onAdded={reload} />
            {condition === 'no gateway' && <GatewayToken site={name} onMade={reload} />}
            {condition === 'silent' && (
              <Action confirm={confirm} run={release}>
                Release the gateway
              </Action>
            )}
          </>
        )}
      </PageHeading>
      <p>
        <SiteBadge site={site} /> Last heard: <Ago at={heardAt} />
      </p>
      {condition === 'silent' && (
        <Banner title="The gateway is silent, so this may be out of date.">
          If it is only cut off, its jobs go on, and their news comes when it is back.
        </Banner>
      )}
      {condition === 'no gateway' && (
        <Banner tone="active" title="No gateway serves this site.">
          Its jobs wait until <code>meshdfu agent</code> runs there with the site's token.
        </Banner>
      )}
      <div class="stack" data-stale={condition === 'silent'}>
        <h2>Open jobs</h2>
        {jobs.length > 0 ? (
          <JobTable label="Open jobs" jobs={jobs} />
        ) : (
          <p class="muted">None runs or waits.</p>
        )}
        <h2>Devices</h2>
        {devices.length > 0 ? (
          <div class="card">
            <Table label="Devices" rows={devices} columns={columns} keyOf={({ id }) => id} />
          </div>
        ) : (
          <Empty title="No devices here yet">
            A distributor or a direct device belongs here when it is added with this site.
          </Empty>
        )}
      </div>
    </>
  );
}
