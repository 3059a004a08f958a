import { MeshDfuError } from '../../errors.js';
import type { JobRequest } from '../../fleet/jobs/request.js';
import type { Job, JobProgress } from '../../fleet/model.js';
import type { CommandContext } from '../context.js';
import { meshDisplay, updateDisplay } from './displays.js';
import { followJob, type JobSnapshot } from './follow.js';
import { jobFor } from './hand-over.js';
import { statusLine } from './job-text.js';
import type { ServiceClient } from './service-client.js';

/** Follows a job with progress on show. One that broke off and got nowhere throws its error, as a local run does. */
export async function watchJob(
  context: CommandContext,
  service: ServiceClient,
  { id, kind }: Job,
): Promise<JobSnapshot> {
  const display = (kind === 'update' ? updateDisplay : meshDisplay)(context);
  let status = '';
  let before: JobProgress | undefined;
  const snapshot = await followJob(service, id, {
    ...display,
    job: (job) => {
      const line = statusLine(job, service.address);
      if (line !== status) display.notice('info', line);
      status = line;
    },
    progress: (progress) => {
      display.progress(progress, before);
      before = progress;
    },
  }).finally(display.stop);
  const { job } = snapshot;
  if (job.error && job.state === 'failed')
    throw new MeshDfuError('refused', job.error.code, job.error.message, job.error.hint);
  if (job.error) context.output.warn(`Warning: ${job.error.message}\n${job.error.hint}`);
  context.output.note(statusLine(job, service.address));
  return snapshot;
}

/** Creates the job, or finds it still open, and watches it. */
export async function runJob(
  context: CommandContext,
  service: ServiceClient,
  request: JobRequest,
  beforeCreating?: () => Promise<void>,
): Promise<JobSnapshot> {
  const { job, reattached } = await jobFor(service, request, beforeCreating);
  if (reattached) context.output.note(`Reattached to job ${job.id}.`);
  return watchJob(context, service, job);
}
