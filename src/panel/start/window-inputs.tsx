import type { VNode } from 'preact';
import { type DraftProps, weekdays } from './draft.js';
import { Inputs } from './inputs.js';
import type { Option } from './options.js';

export const keepToWindow: Option = {
  name: 'window',
  label: 'Keep to a maintenance window',
  hint: 'Waves start, and devices restart, only inside it. A transfer under way goes on.',
};

const windowOptions: Option[] = [
  { name: 'from', type: 'time', label: 'Opens' },
  { name: 'to', type: 'time', label: 'Closes' },
  { name: 'timeZone', type: 'text', label: 'Time zone of the site', list: 'zones' },
];

export function WindowInputs(props: DraftProps): VNode {
  return (
    <>
      <Inputs {...props} class="fields narrow" options={windowOptions} />
      <Inputs {...props} class="row weekdays" options={weekdays.map((name) => ({ name, label: name }))} />
      <datalist id="zones">
        {Intl.supportedValuesOf('timeZone').map((zone) => (
          <option key={zone} value={zone} />
        ))}
      </datalist>
    </>
  );
}
