import type { VNode } from 'preact';
import { Field } from '../views/form.js';

export const priorityHint = "Of a device's groups, only the one with the lowest number counts.";

export function NameField({ name }: { name?: string }): VNode {
  return (
    <Field label="Name">
      <input name="name" required autofocus pattern=".*\S.*" maxLength={200} defaultValue={name} />
    </Field>
  );
}

export function PriorityField({ priority }: { priority: number }): VNode {
  return (
    <Field label="Priority" hint={`${priorityHint} Groups that share a device must differ in it.`}>
      <input name="priority" type="number" required autofocus defaultValue={priority} />
    </Field>
  );
}
