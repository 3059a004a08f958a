import type { VNode } from 'preact';
import { useSession } from '../api/session.js';
import { Section } from '../views/section.js';
import { type DraftProps, localTimeZone } from './draft.js';
import { Inputs } from './inputs.js';
import {
  approval,
  healthCheck,
  moreRolloutOptions,
  moreUpdateOptions,
  type Option,
  rolloutOptions,
  updateOptions,
} from './options.js';
import { keepToWindow, WindowInputs } from './window-inputs.js';

const startTime: Option = {
  name: 'startAt',
  type: 'datetime-local',
  label: 'Start no earlier than',
  hint: `In your time zone, ${localTimeZone}. Empty: at once.`,
};

export function OptionsStep({ forMesh, ...props }: DraftProps & { forMesh: boolean }): VNode {
  const { shell } = useSession();
  const more = forMesh ? moreRolloutOptions : [...moreUpdateOptions, ...(shell ? [healthCheck] : [])];
  return (
    <Section title="3. Options">
      <Inputs
        {...props}
        options={[...(forMesh ? [approval, ...rolloutOptions] : updateOptions), startTime, keepToWindow]}
      />
      {props.draft.window && <WindowInputs {...props} />}
      <details>
        <summary>More options; an empty field means a safe default</summary>
        <Inputs {...props} class="fields narrow" options={more} />
      </details>
    </Section>
  );
}
