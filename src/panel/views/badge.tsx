import type { ComponentChildren, VNode } from 'preact';
import { Icon } from './icon.js';
import type { Look } from './looks.js';

export function Badge({ look, children }: { look: Look; children: ComponentChildren }): VNode {
  return (
    <span class="badge" data-tone={look.tone}>
      <Icon name={look.icon} />
      {children}
    </span>
  );
}
