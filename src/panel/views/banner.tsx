import type { ComponentChildren, VNode } from 'preact';

export function Banner({ title, children }: { title: string; children: ComponentChildren }): VNode {
  return (
    <p class="banner" role="alert" data-tone="warning">
      <strong>{title}</strong> {children}
    </p>
  );
}
