import type { VNode } from 'preact';
import { useJobEvents } from '../api/jobs.js';
import { Findings } from '../views/findings.js';

const mostShown = 50;

export function Notices({ job }: { job: number }): VNode | null {
  const { value: events = [] } = useJobEvents('notice', job);
  // A job that is resumed says much of it again.
  const distinct = new Map(events.toReversed().map(({ data }) => [data.message, data.level]));
  if (distinct.size === 0) return null;
  return (
    <section class="notices" aria-label="Notices">
      <Findings
        findings={[...distinct].slice(0, mostShown).map(([message, severity]) => ({ message, severity }))}
      />
    </section>
  );
}
