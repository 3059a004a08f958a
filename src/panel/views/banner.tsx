import type { ComponentChildren, VNode } from 'preact';
import type { ErrorReport } from '../../errors.js';
import type { Tone } from './looks.js';

interface BannerProps {
  title: string;
  tone?: Tone;
  children?: ComponentChildren;
}

export function Banner({ title, tone = 'warning', children }: BannerProps): VNode {
  return (
    <p class="banner" role={tone === 'warning' || tone === 'bad' ? 'alert' : 'status'} data-tone={tone}>
      <strong>{title}</strong> {children}
    </p>
  );
}

export function Problem({ error }: { error?: ErrorReport | null }): VNode | null {
  return error ? (
    <Banner title={error.message} tone="bad">
      {error.hint}
    </Banner>
  ) : null;
}
