import type { Job } from '../../fleet/model.js';

function waitText({ waitingFor, request: { startAt, window } }: Job): string {
  if (waitingFor === 'start-time') return `until ${startAt}`;
  if (waitingFor === 'window' && window)
    return `for its window, ${[window.days?.join(), `${window.from}-${window.to}`, window.timeZone].join(' ').trim()}`;
  return waitingFor === 'device' ? 'behind another job on its device' : 'for its turn';
}

export function stateText(job: Job): string {
  if (job.stopping) return `${job.state}, about to ${job.stopping}`;
  return job.state === 'queued' ? `queued, waiting ${waitText(job)}` : job.state;
}

export const countsText = ({ counts }: Job): string =>
  Object.entries(counts)
    .map(([verdict, count]) => `${count} ${verdict}`)
    .join(', ');

/** With the command that makes it go on, if it waits for one. */
export function statusLine(job: Job, server: string): string {
  const action = job.actions.find((name) => name === 'resume' || name === 'approve' || name === 'apply');
  const next = action ? ` Go on with "meshdfu jobs ${action} ${job.id} --server ${server}".` : '';
  return `Job ${job.id} on ${job.deviceName}: ${stateText(job)}.${next}`;
}
