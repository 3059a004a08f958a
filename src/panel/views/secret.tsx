import type { VNode } from 'preact';
import { Banner } from './banner.js';
import { Field } from './form.js';

/** A new token, in each of its forms by label. */
export function Secret({ values }: { values: Record<string, string> }): VNode {
  return (
    <>
      <Banner title="Copy it now.">The service keeps only a hash, and cannot show it again.</Banner>
      {Object.entries(values).map(([label, value]) => (
        <Field key={label} label={label}>
          <input readOnly value={value} onFocus={(event) => event.currentTarget.select()} />
        </Field>
      ))}
    </>
  );
}
