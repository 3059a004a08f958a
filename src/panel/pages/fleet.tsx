import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { Device } from '../../fleet/model.js';
import { useDevices } from '../api/inventory.js';
import { useMayWrite } from '../api/session.js';
import { AddDevice } from '../fleet/add-device.js';
import { DeviceDialog } from '../fleet/device-dialog.js';
import { kindNames, placeOf } from '../fleet/device-words.js';
import { ProbeButton } from '../fleet/probe-button.js';
import { WaitingNotice } from '../fleet/waiting.js';
import { Empty, Loaded, PageHeading, Section } from '../views/section.js';
import { type Column, Opener, Table } from '../views/table.js';
import { Time } from '../views/time.js';

const mostProbeButtons = 3;

const unknown = 'not known';

const versionOf = ({ version }: Device): string => version ?? unknown;

interface VersionsProps {
  devices: readonly Device[];
  chosen: string | null;
  choose(version: string | null): void;
}

function Versions({ devices, chosen, choose }: VersionsProps): VNode {
  const counts = new Map<string, number>(chosen ? [[chosen, 0]] : []);
  for (const version of devices.map(versionOf)) counts.set(version, (counts.get(version) ?? 0) + 1);
  const newestFirst = [...counts].sort(
    ([a], [b]) =>
      Number(a === unknown) - Number(b === unknown) || b.localeCompare(a, 'en', { numeric: true }),
  );
  return (
    <Section title="By version">
      <div class="versions">
        {newestFirst.map(([version, count]) => (
          <button
            key={version}
            type="button"
            aria-pressed={version === chosen}
            onClick={() => choose(version === chosen ? null : version)}
          >
            <code>{version}</code>
            <progress aria-hidden="true" value={count} max={devices.length} />
            {count}
          </button>
        ))}
      </div>
      <small>As each device last reported it. Choose a version to list only its devices.</small>
    </Section>
  );
}

function Devices({ devices, open }: { devices: readonly Device[]; open(device: Device): void }): VNode {
  const mayWrite = useMayWrite();
  const [version, setVersion] = useState<string | null>(null);
  const rows = useMemo(
    () => devices.filter((device) => !version || versionOf(device) === version),
    [devices, version],
  );
  const distributors = new Map(
    devices.filter(({ kind }) => kind === 'distributor').map((device) => [device.id, device]),
  );
  const columns: Column<Device>[] = [
    {
      title: 'Name',
      class: 'lead',
      value: ({ name }) => name,
      cell: (device) => <Opener name={device.name} open={() => open(device)} />,
    },
    { title: 'Kind', value: ({ kind }) => kindNames[kind] },
    { title: 'Version', class: 'mono', value: versionOf },
    { title: 'Reached at', class: 'mono', value: placeOf },
    {
      title: 'Through',
      value: ({ distributor, site }) => distributors.get(distributor ?? 0)?.name ?? (site && `site ${site}`),
    },
    {
      title: 'Version seen',
      class: 'when',
      value: ({ seenAt }) => seenAt,
      cell: ({ seenAt }) => <Time at={seenAt} />,
    },
  ];
  const probeButtons = (): VNode[] =>
    [...distributors.values()].map((device) => (
      <ProbeButton key={device.id} device={device} label={`Probe the nodes of ${device.name}`} />
    ));
  const offersProbes = mayWrite && distributors.size <= mostProbeButtons;
  return (
    <>
      <Versions devices={devices} chosen={version} choose={setVersion} />
      <div class="card">
        <Table
          label="Devices"
          rows={rows}
          columns={columns}
          keyOf={({ id }) => id}
          tools={offersProbes ? probeButtons : undefined}
        />
      </div>
    </>
  );
}

export function FleetPage(): VNode {
  const live = useDevices('');
  const [openId, setOpenId] = useState<number | null>(null);
  const opened = live.value?.find(({ id }) => id === openId);
  return (
    <>
      <PageHeading title="Fleet">
        <a class="button" href="#/approvals">
          Approvals
        </a>
        {useMayWrite() && <AddDevice onAdded={live.reload} />}
      </PageHeading>
      <WaitingNotice />
      <Loaded live={live}>
        {(devices) =>
          devices.length > 0 ? (
            <Devices devices={devices} open={({ id }) => setOpenId(id)} />
          ) : (
            <Empty title="No devices yet">
              Add a distributor and import its network, add a device to update directly, or approve an RDFM
              device.
            </Empty>
          )
        }
      </Loaded>
      {opened && <DeviceDialog device={opened} onClose={() => setOpenId(null)} />}
    </>
  );
}
