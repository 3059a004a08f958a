import type { VNode } from 'preact';
import type { Device } from '../../fleet/model.js';
import { useDevices } from '../api/inventory.js';
import { NetworkImport } from '../fleet/network-import.js';
import { Field } from '../views/form.js';
import { Picker } from '../views/picker.js';
import { Loaded } from '../views/section.js';
import type { Column } from '../views/table.js';
import type { Draft, DraftProps } from './draft.js';
import { Inputs } from './inputs.js';

const entriesOf = (list = ''): string[] => list.split(/[\s,;]+/).filter(Boolean);

/** Undefined stands for every node that the firmware is built for. */
export function chosenNodes({ scope, picked, typed }: Draft): string[] | undefined {
  return scope ? entriesOf(scope === 'picked' ? picked : typed) : undefined;
}

const columns: Column<Device>[] = [
  { title: 'Address', class: 'mono', value: ({ address }) => address },
  { title: 'Version', class: 'mono', value: ({ version }) => version },
  { title: 'Groups', class: 'mono', value: ({ groups }) => groups.join(' ') || null },
];

export function NodePicker({ distributor, ...props }: DraftProps & { distributor: number }): VNode {
  const { scope = '' } = props.draft;
  return (
    <>
      <Loaded live={useDevices(`distributor=${distributor}`)}>
        {(nodes) => (
          <>
            <Field
              label="Nodes"
              hint={nodes.length === 0 && 'None are known yet. Import the network, or type their addresses.'}
            >
              <select value={scope} onChange={(event) => props.set({ scope: event.currentTarget.value })}>
                <option value="">All it is built for, of {nodes.length} known</option>
                <option value="picked">Those I pick</option>
                <option value="typed">Those whose addresses I type</option>
              </select>
            </Field>
            {scope === 'picked' && (
              <Picker
                label="Nodes to pick"
                rows={nodes}
                columns={columns}
                keyOf={({ address }) => address as string}
                nameOf={({ name }) => name}
                picked={new Set(entriesOf(props.draft.picked))}
                onPick={(picked) => props.set({ picked: [...picked].join() })}
              />
            )}
          </>
        )}
      </Loaded>
      {scope === 'typed' && (
        <Inputs
          {...props}
          options={[
            { name: 'typed', type: 'text', label: 'Addresses', hint: 'Such as 0x0010, 0x0020-0x0027.' },
          ]}
        />
      )}
      <NetworkImport distributor={distributor} />
    </>
  );
}
