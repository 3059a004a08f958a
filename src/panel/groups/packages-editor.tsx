import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { deviceTypeKey } from '../../fleet/groups/offer.js';
import { stabilityOf } from '../../fleet/groups/policy.js';
import type { Package } from '../../fleet/model.js';
import { Picker } from '../views/picker.js';
import type { Column } from '../views/table.js';
import { ChangeForm } from './change-form.js';
import type { EditorProps } from './parts.js';

const columns: Column<Package>[] = [
  { title: 'Version', class: 'mono', value: ({ version }) => version },
  { title: 'Stability', value: stabilityOf },
  { title: 'Device type', value: ({ metadata }) => metadata[deviceTypeKey] ?? null },
];

export function PackagesEditor({
  packages,
  ...props
}: EditorProps & { packages: readonly Package[] }): VNode {
  const [picked, onPick] = useState(new Set(props.group.packages));
  if (packages.length === 0) {
    return (
      <p>
        There is no firmware yet. <a href="#/packages">Upload a package</a> first.
      </p>
    );
  }
  return (
    <ChangeForm {...props} change={{ packages: [...picked].sort((a, b) => a - b) }}>
      <Picker
        {...{ columns, picked, onPick }}
        label="Packages to assign"
        rows={packages}
        keyOf={({ id }) => id}
        nameOf={({ fileName }) => fileName}
      />
    </ChangeForm>
  );
}
