import type { VNode } from 'preact';
import { formatDuration } from '../../units.js';
import { serviceNow } from '../api/http.js';

const format = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'medium' });

export const formatTime = (at: string): string => format.format(new Date(at));

export function Time({ at }: { at: string | null }): VNode {
  return at ? <time dateTime={at}>{formatTime(at)}</time> : <span class="muted">never</span>;
}

const secondsInDay = 86_400;

/** As of the last rendering, so it suits a list that is polled. */
export function Ago({ at }: { at: string | null }): VNode {
  const seconds = at ? Math.max(0, serviceNow() - Date.parse(at)) / 1000 : Number.POSITIVE_INFINITY;
  if (!at || seconds > secondsInDay) return <Time at={at} />;
  return (
    <time dateTime={at} title={formatTime(at)}>
      {formatDuration(seconds)} ago
    </time>
  );
}
