import { sleep } from '../../clock.js';
import { MeshDfuError } from '../../errors.js';
import type { Job, JobNode, JobProgress } from '../../fleet/model.js';
import type { ServiceClient } from './service-client.js';

export interface JobSnapshot {
  job: Job;
  nodes: JobNode[];
}

/** Each may be told the same again. */
export interface JobWatcher {
  job(job: Job): void;
  node(node: JobNode): void;
  progress(progress: JobProgress): void;
  notice(level: 'info' | 'warning', message: string): void;
}

export const outagePatienceMs = 600_000;
const pauseMs = { first: 250, longest: 10_000 } as const;

/** A staged job has done what was asked, as a local push with --defer-apply has. */
const rests = ({ finishedAt, state }: Job): boolean => finishedAt !== null || state === 'staged';

export async function snapshotOf(service: ServiceClient, id: number): Promise<JobSnapshot> {
  return { job: await service.get(`/v1/jobs/${id}`), nodes: await service.all(`/v1/jobs/${id}/nodes`) };
}

/** Tells the watcher of a job until it rests. It misses nothing when the service restarts meanwhile. */
export async function followJob(
  service: ServiceClient,
  id: number,
  watcher: JobWatcher,
): Promise<JobSnapshot> {
  const { clock, signal } = service;
  /** Undefined when the job must be read afresh. */
  let position: number | undefined;
  let outage: { since: number; tries: number } | undefined;

  const readEvents = async (after: number): Promise<void> => {
    for await (const event of service.events(id, after)) {
      if (outage) watcher.notice('info', 'The service answers again.');
      outage = undefined;
      if ('id' in event) position = event.id;
      if (event.type === 'node') watcher.node(event.data);
      else if (event.type === 'progress') watcher.progress(event.data);
      else if (event.type === 'notice') watcher.notice(event.data.level, event.data.message);
      else if (event.type === 'reset' || (event.type === 'job' && rests(event.data))) return;
      else if (event.type === 'job') watcher.job(event.data);
    }
  };

  for (;;) {
    try {
      if (position === undefined) {
        const { lastEventId } = await service.get<{ lastEventId: number }>('/v1/session');
        const snapshot = await snapshotOf(service, id);
        const { job, nodes } = snapshot;
        if (rests(job)) return snapshot;
        watcher.job(job);
        for (const node of nodes) watcher.node(node);
        if (job.progress && job.state === 'running') watcher.progress(job.progress);
        position = lastEventId;
      }
      await readEvents(position);
      position = undefined;
    } catch (error) {
      if (signal?.aborted || !(error instanceof MeshDfuError) || error.kind !== 'link') throw error;
      if (!outage) watcher.notice('warning', `${error.message}. Trying again.`);
      outage ??= { since: clock.now(), tries: 0 };
      if (clock.now() - outage.since > outagePatienceMs) {
        const hint = `Job ${id} goes on once the service runs. Run the same command again to reattach.`;
        throw new MeshDfuError('link', error.code, error.message, hint, { cause: error });
      }
      await sleep(clock, Math.min(pauseMs.first * 2 ** outage.tries++, pauseMs.longest), signal);
    }
  }
}
