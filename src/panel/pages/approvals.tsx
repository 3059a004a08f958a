import type { VNode } from 'preact';
import type { Application } from '../../fleet/rdfm/applications.js';
import { getList, send } from '../api/http.js';
import { useLive } from '../api/live.js';
import { useMayWrite } from '../api/session.js';
import { approvalsPollMs, useWaiting } from '../fleet/waiting.js';
import { Action } from '../views/action.js';
import { Badge } from '../views/badge.js';
import { severityLooks, stateLooks } from '../views/looks.js';
import { Empty, Loaded, PageHeading } from '../views/section.js';
import { type Column, Table } from '../views/table.js';
import { Ago } from '../views/time.js';

const facts: Column<Application>[] = [
  { title: 'MAC address', class: 'lead mono', value: ({ mac }) => mac },
  {
    title: 'Asks for',
    class: 'state',
    value: ({ replaces }) => (replaces ? 'key replacement' : 'new device'),
    cell: ({ replaces }) =>
      replaces ? (
        <Badge look={severityLooks.warning}>key replacement</Badge>
      ) : (
        <Badge look={stateLooks.queued}>new device</Badge>
      ),
  },
  { title: 'Type', value: ({ deviceType }) => deviceType },
  { title: 'Version', class: 'mono', value: ({ version }) => version },
  {
    title: 'Last seen',
    value: ({ lastAppeared }) => lastAppeared,
    cell: ({ lastAppeared }) => <Ago at={lastAppeared} />,
  },
  { title: 'Key fingerprint', class: 'mono fingerprint', value: ({ fingerprint }) => fingerprint },
];

function Decision({ application, onMade }: { application: Application; onMade(): void }): VNode {
  const { mac, publicKey, fingerprint, replaces } = application;
  const tell = (method: string, path: string): Promise<void> =>
    send(method, `api/v1/auth/${path}`, { mac_address: mac, public_key: publicKey }).then(onMade);
  const confirm = replaces && {
    question: `Replace the key of ${replaces.name}?`,
    consequence:
      'Whoever holds the new key takes over this device, with its groups and history, and the present key stops working. Anyone can claim a MAC address, so go on only if you know that the device got a new key.',
    details: (
      <dl class="facts">
        <dt>Present key</dt>
        <dd>{replaces.fingerprint}</dd>
        <dt>New key</dt>
        <dd>{fingerprint}</dd>
      </dl>
    ),
    yes: 'Replace the key',
  };
  return (
    <div class="row">
      <Action class="quiet" confirm={confirm ?? undefined} run={() => tell('POST', 'register')}>
        {replaces ? 'Replace key…' : 'Approve'}
      </Action>
      <Action class="quiet" run={() => tell('DELETE', 'pending')}>
        Dismiss
      </Action>
    </div>
  );
}

export function ApprovalsPage(): VNode {
  const waiting = useWaiting();
  const live = useLive('approvals', {
    load: () => getList<Application>('v1/registrations'),
    pollMs: approvalsPollMs,
  });
  const onMade = (): void => {
    live.reload();
    waiting.reload();
  };
  const decision: Column<Application> = {
    title: 'Decision',
    class: 'controls',
    cell: (application) => <Decision application={application} onMade={onMade} />,
  };
  const columns = useMayWrite() ? [...facts, decision] : facts;
  return (
    <>
      <PageHeading title="Approvals" />
      <Loaded live={live}>
        {(applications) =>
          applications.length > 0 ? (
            <>
              <p class="muted">
                Anyone who reaches the service can ask, so compare the fingerprint with that of the device's
                key. A device that is dismissed shows again if it goes on asking.
              </p>
              <div class="card">
                <Table
                  label="Devices that await approval"
                  rows={applications}
                  columns={columns}
                  keyOf={({ id }) => id}
                />
              </div>
            </>
          ) : (
            <Empty title="No device awaits approval">
              An RDFM device shows here when it first calls the service. Once approved, it is in{' '}
              <a href="#/fleet">the fleet</a>, and can join a group.
            </Empty>
          )
        }
      </Loaded>
    </>
  );
}
