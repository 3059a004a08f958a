import type { VNode } from 'preact';
import { gravestFirst } from '../../firmware/finding.js';
import { useJobEvents } from '../api/jobs.js';
import { Findings } from '../views/findings.js';

const mostShown = 50;

export function Notices({ job }: { job: number }): VNode | null {
  const { value: events = [] } = useJobEvents('notice', job);
  // A job that is resumed says much of it again.
  const distinct = new Map(events.toReversed().map(({ data }) => [data.message, data.level]));
  if (distinct.size === 0) return null;
  const findings = [...distinct].map(([message, severity]) => ({ code: 'notice', message, severity }));
  return (
    <section class="notices" aria-label="Notices">
      <Findings findings={gravestFirst(findings).slice(0, mostShown)} />
    </section>
  );
}
