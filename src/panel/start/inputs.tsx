import type { VNode } from 'preact';
import { Field } from '../views/form.js';
import type { DraftProps } from './draft.js';
import type { Option } from './options.js';

function Input({ draft, set, name, label, type, hint, list }: DraftProps & Option): VNode {
  if (type) {
    return (
      <Field label={label} hint={hint}>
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
      {hint && <small>{hint}</small>}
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
