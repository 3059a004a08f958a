import type { ComponentChildren, VNode } from 'preact';
import { useAttempt } from './action.js';
import { Problem } from './banner.js';

interface FieldProps {
  label: ComponentChildren;
  hint?: ComponentChildren;
  /** The control. */
  children: ComponentChildren;
}

export function Field({ label, hint, children }: FieldProps): VNode {
  return (
    // biome-ignore lint/a11y/noLabelWithoutControl: the control is among the children
    <label class="field">
      <span>{label}</span>
      {children}
      {hint && <small>{hint}</small>}
    </label>
  );
}

interface FormProps {
  submit: string;
  /** Gets the values by the names of their controls. The form is cleared if it succeeds. */
  run(values: Record<string, string>): Promise<unknown>;
  class?: string;
  /** The form cannot be sent for now. */
  blocked?: boolean;
  /** What sending will lead to. It stays in sight with the button, however long the form. */
  outlook?: ComponentChildren;
  children: ComponentChildren;
}

export function Form({ submit, run, children, blocked, outlook, class: layout = 'stack' }: FormProps): VNode {
  const { busy, error, attempt } = useAttempt();
  const onSubmit = (event: SubmitEvent): Promise<void> => {
    event.preventDefault();
    const form = event.target as HTMLFormElement;
    return attempt(async () => {
      await run(Object.fromEntries(new FormData(form)) as Record<string, string>);
      form.reset();
    });
  };
  const end = (
    <>
      <button type="submit" class="primary" aria-busy={busy} disabled={blocked}>
        {submit}
      </button>
      <Problem error={error} />
    </>
  );
  return (
    <form class={layout} onSubmit={onSubmit}>
      {children}
      {outlook === undefined ? (
        end
      ) : (
        <div class="stack form-end">
          <div class="stack">{outlook}</div>
          {end}
        </div>
      )}
    </form>
  );
}
