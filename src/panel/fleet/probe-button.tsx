import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Device } from '../../fleet/model.js';
import { createJob } from '../api/jobs.js';
import { showJob } from '../route.js';
import { type Draft, settingsOf } from '../start/draft.js';
import { Inputs } from '../start/inputs.js';
import { moreRolloutOptions, rolloutOptions } from '../start/options.js';
import { DialogButton } from '../views/dialog-button.js';
import { Form } from '../views/form.js';

const probeOptions = [...rolloutOptions, ...moreRolloutOptions].filter(
  ({ name }) => name === 'allowReplayListClear' || name === 'appKeyIndex',
);

function ProbeForm({ device: { id, distributor, address } }: { device: Device }): VNode {
  const [draft, setDraft] = useState<Draft>({});
  const { allowReplayListClear, appKeyIndex } = settingsOf(draft).rollout ?? {};
  const start = (): Promise<void> =>
    createJob({
      kind: 'probe',
      distributor: distributor ?? id,
      nodes: address ? [address] : undefined,
      options: { allowReplayListClear, appKeyIndex },
    }).then(showJob);
  return (
    <Form submit="Start the probe" run={start}>
      <p>A probe asks each node what it runs, and changes nothing on it.</p>
      <Inputs
        class="stack"
        options={probeOptions}
        draft={draft}
        set={(changes) => setDraft((earlier) => ({ ...earlier, ...changes }))}
      />
    </Form>
  );
}

/** For a node, or for all nodes of a distributor. */
export function ProbeButton({ device, label }: { device: Device; label: string }): VNode {
  return <DialogButton label={label}>{() => <ProbeForm device={device} />}</DialogButton>;
}
