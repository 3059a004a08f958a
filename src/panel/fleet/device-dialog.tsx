import type { VNode } from 'preact';
import type { Device, VersionSighting } from '../../fleet/model.js';
import { getList, remove } from '../api/http.js';
import { createJob } from '../api/jobs.js';
import { useLive } from '../api/live.js';
import { useMayWrite } from '../api/session.js';
import { jobLink, showJob } from '../route.js';
import { Action } from '../views/action.js';
import { Dialog } from '../views/dialog.js';
import { Loaded } from '../views/section.js';
import { Time } from '../views/time.js';
import { NetworkImport } from './network-import.js';

const mostSightings = 100;

/** Asks a node, or all nodes of a distributor, what they run. */
export function ProbeButton({
  device: { id, distributor, address },
  children,
}: {
  device: Device;
  children: string;
}): VNode {
  const nodes = address ? [address] : undefined;
  return (
    <Action run={() => createJob({ kind: 'probe', distributor: distributor ?? id, nodes }).then(showJob)}>
      {children}
    </Action>
  );
}

function DeviceControls({ device, onRemoved }: { device: Device; onRemoved(): void }): VNode {
  const { id, kind, name } = device;
  const confirm = {
    question: `Remove ${name}?`,
    consequence: `Its version history goes with it${kind === 'distributor' ? ', and so do its nodes' : ''}. The device itself is not touched.`,
    yes: 'Remove the device',
  };
  return (
    <>
      {kind === 'distributor' && <NetworkImport distributor={id} />}
      <div class="row">
        {device.connection && (
          <a class="button primary" href={`#/start?device=${id}`}>
            New job
          </a>
        )}
        {kind === 'distributor' && <ProbeButton device={device}>Probe its nodes</ProbeButton>}
        {kind === 'node' && <ProbeButton device={device}>Probe</ProbeButton>}
        <Action confirm={confirm} run={() => remove(`v1/devices/${id}`).then(onRemoved)}>
          Remove
        </Action>
      </div>
    </>
  );
}

export function DeviceDialog({ device, onClose }: { device: Device; onClose(): void }): VNode {
  const history = useLive(`${device.id} ${device.version}`, {
    load: () => getList<VersionSighting>(`v1/devices/${device.id}/history`, mostSightings),
  });
  return (
    <Dialog title={device.name} onClose={onClose}>
      <dl class="facts">
        <dt>Kind</dt>
        <dd>
          {device.kind}
          {device.lowPower && ', low power'}
        </dd>
        <dt>Reached at</dt>
        <dd>{[device.address ?? device.connection, ...device.groups].join(', group ')}</dd>
        <dt>Version seen</dt>
        <dd>
          <Time at={device.seenAt} />
        </dd>
      </dl>
      <h3>Versions</h3>
      <Loaded live={history}>
        {(sightings) => (
          <ol class="timeline" aria-label="Versions">
            {sightings.map(({ id, at, version, job }) => (
              <li key={id}>
                <Time at={at} />
                <span>
                  <code>{version}</code> {job && <a href={jobLink(job)}>seen by job {job}</a>}
                </span>
              </li>
            ))}
            {sightings.length === 0 && <li class="muted">It has not reported a version yet.</li>}
          </ol>
        )}
      </Loaded>
      {useMayWrite() && <DeviceControls device={device} onRemoved={onClose} />}
    </Dialog>
  );
}
