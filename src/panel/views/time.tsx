import type { VNode } from 'preact';

const format = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'medium' });

export const formatTime = (at: string): string => format.format(new Date(at));

export function Time({ at }: { at: string | null }): VNode {
  return at ? <time dateTime={at}>{formatTime(at)}</time> : <span class="muted">never</span>;
}
