import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { useLinkedDevices, usePackages } from '../api/inventory.js';
import { AddDevice } from '../fleet/add-device.js';
import type { Route } from '../route.js';
import { type Draft, freshDraft, requestOf } from '../start/draft.js';
import { FirmwareStep } from '../start/firmware-step.js';
import { LaunchStep } from '../start/launch-step.js';
import { chosenNodes, NodePicker } from '../start/node-picker.js';
import { OptionsStep } from '../start/options-step.js';
import { Problem } from '../views/banner.js';
import { Field } from '../views/form.js';
import { PageHeading, Section } from '../views/section.js';

export function StartPage({ query }: Route): VNode {
  // A link may name the package and the device, but never tick a consent.
  const [draft, setDraft] = useState<Draft>({
    ...freshDraft,
    package: query.get('package') ?? '',
    device: query.get('device') ?? '',
  });
  const props = { draft, set: (changes: Draft): void => setDraft((before) => ({ ...before, ...changes })) };
  const packages = usePackages();
  const devices = useLinkedDevices();
  const stored = packages.value?.find(({ id }) => id === Number(draft.package));
  const device = devices.value?.find(({ id }) => !draft.device || id === Number(draft.device));
  const forMesh = device?.kind !== 'direct';
  const nodes = forMesh ? chosenNodes(draft) : undefined;
  const choose = (id: string): void => props.set({ device: id, picked: '', typed: '' });
  const chooseAdded = ({ id }: { id: number }): void => {
    choose(String(id));
    devices.reload();
  };
  return (
    <>
      <PageHeading title="New job" />
      <FirmwareStep {...props} packages={packages} stored={stored} forMesh={forMesh} />
      <Section title="2. Where it goes">
        <Problem error={devices.error} />
        <div class="row bottom">
          {devices.value?.length === 0 ? (
            <p>No distributor or direct device is known yet.</p>
          ) : (
            <Field label="Distributor or direct device">
              <select value={device?.id ?? ''} onChange={(event) => choose(event.currentTarget.value)}>
                {devices.value?.map(({ id, name, kind }) => (
                  <option key={id} value={id}>
                    {name} ({kind})
                  </option>
                ))}
              </select>
            </Field>
          )}
          <AddDevice onAdded={chooseAdded} />
        </div>
        {device && forMesh && <NodePicker key={device.id} {...props} distributor={device.id} />}
      </Section>
      <OptionsStep {...props} forMesh={forMesh} />
      {stored?.firmware && device && nodes?.length !== 0 ? (
        <LaunchStep request={requestOf(draft, stored.id, device, nodes)} />
      ) : (
        <Section title="4. Start">
          <p class="muted">
            First choose {stored?.firmware ? (device ? 'at least one node' : 'a device') : 'the firmware'}.
          </p>
        </Section>
      )}
    </>
  );
}
