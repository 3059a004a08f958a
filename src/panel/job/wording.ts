import type { UpdateStep } from '../../direct/options.js';
import type { MaintenanceWindow } from '../../fleet/jobs/window.js';
import type { Job } from '../../fleet/model.js';
import type { PushStage } from '../../mesh/events.js';
import { counted, formatBytes } from '../../units.js';
import { formatTime } from '../views/time.js';

const stageTitles: Record<string, string> = {
  inspecting: 'Inspecting the device',
  probing: 'Asking the nodes what they run',
  uploading: 'Uploading the image',
  distributing: 'Sending the image over the mesh',
  applying: 'Installing on the nodes',
  verifying: 'Checking what each node runs',
  clearing: 'Making room for the image',
  'entering-recovery': 'Restarting into the bootloader',
  marking: 'Marking the image for a trial',
  restarting: 'Restarting the device',
  checking: 'Checking what the device runs',
  'awaiting-self-confirm': 'Waiting for the firmware to confirm itself',
  confirming: 'Confirming the image',
  'rolling-back': 'Going back to the old firmware',
} satisfies Record<PushStage | UpdateStep, string>;

export const isDryRun = ({ request }: Job): boolean =>
  request.kind === 'rollout' && Boolean(request.options?.dryRun);

export function jobName(job: Job): string {
  const kind = isDryRun(job) ? 'Plan' : { rollout: 'Rollout', probe: 'Probe', update: 'Update' }[job.kind];
  return `${kind} ${job.id}`;
}

export const windowText = ({ from, to, timeZone, days }: MaintenanceWindow): string =>
  `${from} to ${to} ${timeZone}${days && days.length < 7 ? ` on ${days.join(', ')}` : ''}`;

function waitingTitle({ waitingFor, request: { startAt, window } }: Job): string {
  if (waitingFor === 'start-time' && startAt) return `Starts at ${formatTime(startAt)}`;
  if (waitingFor === 'window' && window) return `Waiting for its window, ${windowText(window)}`;
  return waitingFor === 'device' ? 'Waiting for another job on this device to end' : 'Waiting for its turn';
}

function outcomeTitle(job: Job): string {
  const { updated = 0, current = 0, unreachable = 0 } = job.counts;
  const total = Object.values(job.counts).reduce((sum, count) => sum + count, 0);
  const nodes = counted(total, 'node');
  if (job.state === 'failed' && job.error) return 'The job broke off';
  if (job.kind === 'update')
    return updated + current > 0 ? 'The device runs the firmware' : 'The device was not updated';
  if (job.kind === 'rollout' && !isDryRun(job)) return `New firmware on ${updated + current} of ${nodes}`;
  if (job.state === 'canceled' || job.error) return 'Stopped before the end';
  return isDryRun(job)
    ? `Planned for ${nodes}; nothing was changed`
    : `${total - unreachable} of ${nodes} answered`;
}

/** Where the job stands, in a few words. */
export function headline(job: Job): string {
  const stage = job.progress?.stage ?? 'inspecting';
  if (job.stopping) return job.stopping === 'pause' ? 'Pausing' : 'Canceling';
  switch (job.state) {
    case 'queued':
      return waitingTitle(job);
    case 'running':
      return stageTitles[stage] ?? stage;
    case 'paused':
      return 'Paused until it is resumed';
    case 'awaiting-approval':
      return 'The canary is updated; approve the rest';
    case 'staged':
      return 'The nodes hold the image, ready to install';
    default:
      return outcomeTitle(job);
  }
}

export function stageDetail({ progress, state }: Job): string | undefined {
  if (!progress || (state !== 'running' && state !== 'paused')) return undefined;
  const { stage, probe, upload, wave } = progress;
  if (stage === 'probing' && probe) return `${probe.done} of ${counted(probe.total, 'node')}`;
  if (stage === 'uploading' && upload) return `${formatBytes(upload.sent)} of ${formatBytes(upload.total)}`;
  return wave
    ? `wave ${wave.number} of ${wave.count} (${wave.kind}${wave.group ? ` ${wave.group}` : ''})`
    : undefined;
}
