import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { noUpdate, type Policy, parsePolicy } from '../../fleet/groups/policy.js';
import type { Package } from '../../fleet/model.js';
import type { Draft } from '../start/draft.js';
import { Inputs } from '../start/inputs.js';
import type { Option } from '../start/options.js';
import { Field } from '../views/form.js';
import { ChangeForm } from './change-form.js';
import type { EditorProps } from './parts.js';
import { stabilityNames } from './wording.js';

const kinds: Record<Policy['kind'], [label: string, hint: string]> = {
  no_update: ['No updates', 'Members keep what they run.'],
  exact_match: ['One exact version', 'Also for members that run a newer one, if they allow it.'],
  channel: [
    'A release channel',
    "The highest version of a series among the group's packages, also those assigned later.",
  ],
};

const seriesOptions: Option[] = [
  { name: 'major', type: 'number', label: 'Major version' },
  { name: 'minor', type: 'number', label: 'Minor version', hint: 'Empty: any.' },
];

function draftOf(policy: Policy, [newest = '']: readonly string[]): Draft {
  const suggested = { version: newest, major: /\d+/.exec(newest)?.[0], stability: 'stable' };
  return {
    ...suggested,
    ...Object.fromEntries(Object.entries(policy).map(([name, value = '']) => [name, `${value}`])),
  };
}

function notationOf({ kind, version, major, minor, stability }: Draft): string | undefined {
  if (kind === 'no_update') return noUpdate;
  if (kind === 'exact_match') return version && `exact_match,${version}`;
  const series = minor ? `${major}.${minor}` : `${major}`;
  return /^\d{1,9}(\.\d{1,9})?$/.test(series) && !major?.includes('.')
    ? `channel,${series}-${stability}`
    : undefined;
}

/** `assigned` is newest first. */
export function PolicyEditor({ assigned, ...props }: EditorProps & { assigned: readonly Package[] }): VNode {
  const present = parsePolicy(props.group.policy);
  const offered = assigned.flatMap(({ version }) => version ?? []);
  const versions = [...new Set(present.kind === 'exact_match' ? [...offered, present.version] : offered)];
  const [draft, setDraft] = useState(() => draftOf(present, versions));
  const set = (changes: Draft): void => setDraft((before) => ({ ...before, ...changes }));
  const policy = notationOf(draft);
  return (
    <ChangeForm {...props} change={policy ? { policy } : null}>
      <div class="stack" role="radiogroup" aria-label="Members should get">
        {Object.entries(kinds).map(([kind, [label, hint]]) => (
          <label key={kind} class="check">
            <input type="radio" name="kind" checked={draft.kind === kind} onChange={() => set({ kind })} />
            <span>{label}</span>
            <small>{hint}</small>
          </label>
        ))}
      </div>
      {draft.kind === 'exact_match' && (
        <Field
          label="Version"
          hint={
            versions.length === 0 ? 'Assign a package to the group first.' : "Those of the group's packages."
          }
        >
          <select value={draft.version} onChange={(event) => set({ version: event.currentTarget.value })}>
            {versions.map((version) => (
              <option key={version} value={version}>
                {version}
              </option>
            ))}
          </select>
        </Field>
      )}
      {draft.kind === 'channel' && (
        <>
          <Inputs draft={draft} set={set} class="fields narrow" options={seriesOptions} />
          <Field
            label="Taken from"
            hint="A package is stable unless it says otherwise, or has a version like 1.2.0-rc1."
          >
            <select
              value={draft.stability}
              onChange={(event) => set({ stability: event.currentTarget.value })}
            >
              {Object.entries(stabilityNames).map(([stability, name]) => (
                <option key={stability} value={stability}>
                  {name}
                </option>
              ))}
            </select>
          </Field>
        </>
      )}
    </ChangeForm>
  );
}
