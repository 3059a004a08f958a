import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { plainVersion } from '../../fleet/groups/offer.js';
import type { Device } from '../../fleet/model.js';
import { counted } from '../../units.js';
import { changeMembers } from '../api/groups.js';
import { useDevices } from '../api/inventory.js';
import { kindNames, placeWithGroups } from '../fleet/device-words.js';
import { Banner } from '../views/banner.js';
import { Form } from '../views/form.js';
import { Picker } from '../views/picker.js';
import { Loaded } from '../views/section.js';
import type { Column } from '../views/table.js';
import type { EditorProps } from './parts.js';

function MembersForm({ group, done, devices }: EditorProps & { devices: readonly Device[] }): VNode {
  // As when the form was opened, so that it does not undo what others have changed since.
  const [before] = useState(() => new Set(group.devices));
  const [picked, onPick] = useState(before);
  const rows = useMemo(
    () => devices.filter(({ id, kind }) => kind !== 'distributor' || before.has(id)),
    [devices],
  );
  const names = useMemo(() => new Map(devices.map(({ id, name }) => [id, name])), [devices]);
  if (rows.length === 0) {
    return (
      <p>
        There is no mesh node, direct device or RDFM device yet. <a href="#/fleet">Add some to the fleet</a>{' '}
        first.
      </p>
    );
  }
  const columns: Column<Device>[] = [
    { title: 'Kind', value: ({ kind }) => kindNames[kind] },
    { title: 'Version', class: 'mono', value: ({ version }) => version },
    { title: 'Reached at', class: 'mono', value: placeWithGroups },
    {
      title: 'Through',
      class: 'broad',
      value: ({ distributor, site }) => names.get(distributor ?? 0) ?? site,
    },
  ];
  const members = new Set(group.devices);
  const added = rows.filter(({ id }) => picked.has(id) && !before.has(id) && !members.has(id));
  const remove = [...before].filter((id) => !picked.has(id));
  const target = group.targetVersion;
  const behind = added.filter(
    ({ version }) => target !== null && plainVersion(version ?? '') !== plainVersion(target),
  );
  const outlook = (
    <Banner
      tone={behind.length > 0 ? 'warning' : 'neutral'}
      title={`${added.length} to add, ${remove.length} to take out.`}
    >
      {behind.length > 0 &&
        `The policy wants ${target}, so saving can start a rollout to ${counted(behind.length, 'new member')}. `}
      {remove.length > 0 &&
        'An open job for one that is taken out is canceled, and the policy of its next group applies.'}
    </Banner>
  );
  const save = (): Promise<void> =>
    changeMembers(group.id, { add: added.map(({ id }) => id), remove }).then(done);
  return (
    <Form submit="Save" outlook={outlook} run={save}>
      <Picker
        {...{ rows, columns, picked, onPick }}
        label="Devices to pick"
        keyOf={({ id }) => id}
        nameOf={({ name }) => name}
      />
    </Form>
  );
}

export function MembersEditor(props: EditorProps): VNode {
  return <Loaded live={useDevices('')}>{(devices) => <MembersForm {...props} devices={devices} />}</Loaded>;
}
