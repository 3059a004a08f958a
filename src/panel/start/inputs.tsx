import type { VNode } from 'preact';
import { Field } from '../views/form.js';
import type { DraftProps } from './draft.js';

export interface Option {
  name: string;
  label: string;
  /** By default a tick box. */
  type?: 'text' | 'number' | 'time' | 'datetime-local';
  hint?: string;
  /** Messages name an option by its flag on the command line. */
  flag?: string;
  /** The id of a list of suggestions. */
  list?: string;
}

function Input({ draft, set, name, label, type, hint, flag, list }: DraftProps & Option): VNode {
  const note = (hint || flag) && (
    <>
      {hint} {flag && <code>{flag}</code>}
    </>
  );
  if (type) {
    return (
      <Field label={label} hint={note}>
        <input
          type={type as 'text'}
          list={list}
          value={draft[name] ?? ''}
          onInput={(event) => set({ [name]: event.currentTarget.value })}
        />
      </Field>
    );
  }
  return (
    <label class="check">
      <input
        type="checkbox"
        checked={Boolean(draft[name])}
        onChange={(event) => set({ [name]: event.currentTarget.checked ? 'on' : '' })}
      />
      <span>{label}</span>
      {note && <small>{note}</small>}
    </label>
  );
}

export function Inputs({
  options,
  class: layout = 'fields',
  ...props
}: DraftProps & { options: readonly Option[]; class?: string }): VNode {
  return (
    <div class={layout}>
      {options.map((option) => (
        <Input key={option.name} {...props} {...option} />
      ))}
    </div>
  );
}
