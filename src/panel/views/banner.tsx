import type { ComponentChildren, VNode } from 'preact';
import type { ErrorReport } from '../../errors.js';
import type { Tone } from './looks.js';
import { inPanelWords } from './panel-words.js';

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
    <Banner title={inPanelWords(error.message)} tone="bad">
      {inPanelWords(error.hint)}
    </Banner>
  ) : null;
}
