import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { RolloutRules } from '../../fleet/groups/rollout-rules.js';
import { useSession } from '../api/session.js';
import type { DraftProps } from '../start/draft.js';
import { Inputs } from '../start/inputs.js';
import {
  approval,
  healthCheck,
  imageChoice,
  meshChoices,
  moreRolloutOptions,
  moreUpdateOptions,
  type Option,
  rolloutOptions,
  updateOptions,
} from '../start/options.js';
import { keepToWindow, WindowInputs } from '../start/window-inputs.js';
import { ChangeForm } from './change-form.js';
import type { EditorProps } from './parts.js';
import { draftOfRules, type RulesDraft, rulesOfDraft } from './rules-draft.js';

const deviceType: Option = {
  name: 'deviceType',
  type: 'text',
  label: 'Device type',
  hint: 'Needed if the packages are for several types.',
};

const firmwareOptions = [deviceType, imageChoice, ...meshChoices];

/** The options that are set, by their labels. */
export function optionsInForce(rules: RolloutRules | null): string[] {
  const { main, direct } = draftOfRules(rules);
  const sets = [
    [main, [...rolloutOptions, ...moreRolloutOptions, ...firmwareOptions]],
    [direct, [...updateOptions, ...moreUpdateOptions, healthCheck]],
  ] as const;
  return sets.flatMap(([draft, options]) =>
    options
      .filter(({ name }) => draft[name])
      .map(({ name, label, type }) => (type ? `${label}: ${draft[name]}` : label)),
  );
}

export function RulesEditor(props: EditorProps): VNode {
  const { shell } = useSession();
  const [drafts, setDrafts] = useState(() => draftOfRules(props.group.rolloutRules));
  const part = (name: keyof RulesDraft): DraftProps => ({
    draft: drafts[name],
    set: (changes) => setDrafts((before) => ({ ...before, [name]: { ...before[name], ...changes } })),
  });
  const [main, direct] = [part('main'), part('direct')];
  // Without the shell, a health check can only be taken out.
  const checks = shell || props.group.rolloutRules?.update?.healthCommand ? [healthCheck] : [];
  return (
    <ChangeForm {...props} change={{ rolloutRules: rulesOfDraft(drafts) }}>
      <p class="muted">
        They hold for the jobs of mesh nodes and direct devices. A job that has started keeps the rules it
        began with. An empty field means a safe default.
      </p>
      <Inputs {...main} options={[approval, keepToWindow]} />
      {main.draft.window && <WindowInputs {...main} />}
      <details>
        <summary>Mesh nodes</summary>
        <div class="stack">
          <Inputs {...main} options={rolloutOptions} />
          <Inputs {...main} class="fields narrow" options={moreRolloutOptions} />
        </div>
      </details>
      <details>
        <summary>Direct devices</summary>
        <Inputs {...direct} options={[...updateOptions, ...moreUpdateOptions, ...checks]} />
      </details>
      <details>
        <summary>Firmware choices</summary>
        <Inputs {...main} class="fields narrow" options={firmwareOptions} />
      </details>
    </ChangeForm>
  );
}
