import type { ComponentChildren, VNode } from 'preact';
import type { Live } from '../api/live.js';
import { Problem } from './banner.js';

interface Titled {
  title: ComponentChildren;
  children?: ComponentChildren;
}

/** The children are the page's controls. */
export function PageHeading({ title, children }: Titled): VNode {
  return (
    <div class="row page-heading">
      <h1>{title}</h1>
      <div class="row">{children}</div>
    </div>
  );
}

export function Section({ title, children }: Titled): VNode {
  return (
    <section class="card padded">
      <h2>{title}</h2>
      {children}
    </section>
  );
}

/** A heading between cards. The children are controls. */
export function Subheading({ title, children }: Titled): VNode {
  return (
    <div class="row page-heading">
      <h2>{title}</h2>
      {children}
    </div>
  );
}

/** The children say what to do about it. */
export function Empty({ title, children }: Titled): VNode {
  return (
    <div class="card empty">
      <h2>{title}</h2>
      <p>{children}</p>
    </div>
  );
}

export function Loaded<Value>({
  live,
  children,
}: {
  live: Live<Value>;
  children(value: Value): ComponentChildren;
}): VNode {
  const { value, error } = live;
  return (
    <>
      <Problem error={error} />
      {value === undefined ? !error && <p class="muted">Loading…</p> : children(value)}
    </>
  );
}
