import type { VNode } from 'preact';
import { deviceTypeKey } from '../../fleet/groups/offer.js';
import type { Device, VersionSighting } from '../../fleet/model.js';
import { useGroups } from '../api/groups.js';
import { get, getList, remove } from '../api/http.js';
import { useLive } from '../api/live.js';
import { useMayWrite } from '../api/session.js';
import { GroupLink } from '../groups/parts.js';
import { jobLink } from '../route.js';
import { Action } from '../views/action.js';
import { Dialog } from '../views/dialog.js';
import { Loaded } from '../views/section.js';
import { Time } from '../views/time.js';
import { kindNames, placeWithGroups } from './device-words.js';
import { NetworkImport } from './network-import.js';
import { ProbeButton } from './probe-button.js';

const mostSightings = 100;

function DeviceControls({ device, onRemoved }: { device: Device; onRemoved(): void }): VNode {
  const { id, kind, name } = device;
  const confirm = {
    question: `Remove ${name}?`,
    consequence: `Its version history goes with it${kind === 'distributor' ? ', and so do its nodes' : ''}. ${kind === 'rdfm' ? 'It must be approved anew before it gets updates.' : 'The device itself is not touched.'}`,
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
        {kind === 'distributor' && <ProbeButton device={device} label="Probe its nodes" />}
        {kind === 'node' && <ProbeButton device={device} label="Probe" />}
        <Action confirm={confirm} run={() => remove(`v1/devices/${id}`).then(onRemoved)}>
          Remove
        </Action>
      </div>
    </>
  );
}

interface RdfmDevice {
  mac_address: string;
  metadata: Record<string, string>;
  groups: number[];
}

/** What only RDFM's view of a device tells. */
function Membership({ device: { id, kind } }: { device: Device }): VNode | null {
  const { value } = useLive(id, { load: () => get<RdfmDevice>(`api/v2/devices/${id}`) });
  const { value: groups = [] } = useGroups();
  if (!value) return null;
  const own = groups
    .filter((group) => value.groups.includes(group.id))
    .sort((a, b) => a.priority - b.priority);
  return (
    <>
      {kind === 'rdfm' && (
        <>
          <dt>MAC address</dt>
          <dd>{value.mac_address}</dd>
          <dt>Device type</dt>
          <dd>{value.metadata[deviceTypeKey]}</dd>
        </>
      )}
      {own.length > 0 && (
        <>
          <dt>Member of</dt>
          <dd class="row">
            {own.map((group) => (
              <GroupLink key={group.id} group={group} />
            ))}
          </dd>
        </>
      )}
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
          {kindNames[device.kind]}
          {device.lowPower && ', low power'}
        </dd>
        <dt>Reached at</dt>
        <dd>{placeWithGroups(device)}</dd>
        {device.site && (
          <>
            <dt>Site</dt>
            <dd>{device.site}</dd>
          </>
        )}
        <Membership device={device} />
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
