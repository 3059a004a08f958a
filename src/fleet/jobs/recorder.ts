import type { Change } from '../event-log.js';
import { noteVersion } from '../inventory.js';
import type { JobState } from '../model.js';
import type { WorkEnd, WorkEvent } from '../work/order.js';
import { noteUnspokenVersions, recordNode, settleOpenNodes } from './node-records.js';
import { type JobRow, outcomeFor, saveJob } from './records.js';

const waitingStates: Partial<Record<WorkEnd['how'], JobState>> = {
  staged: 'staged',
  'awaiting-approval': 'awaiting-approval',
  'awaiting-window': 'queued',
  paused: 'paused',
};

export async function endJob(change: Change, job: JobRow, { how, ended, error }: WorkEnd): Promise<void> {
  const released = {
    owner: null,
    lease_until: null,
    ended: ended ?? null,
    error: error ? JSON.stringify(error) : null,
  };
  await noteUnspokenVersions(change, job);
  const waiting = waitingStates[how];
  if (waiting) {
    // A stop that was asked for meanwhile has yet to be carried out.
    const stopping = how === 'paused' && job.stopping === 'pause' ? null : job.stopping;
    await saveJob(change, job.id, { ...released, stopping, state: stopping ? 'queued' : waiting });
    return;
  }
  // A distribution that was gone before we could cancel it may have run to its end.
  const stoppedInTime = how === 'canceled' && !error && (job.kind !== 'rollout' || ended === 'canceled');
  await settleOpenNodes(change, job, stoppedInTime ? 'canceled' : 'broke-off');
  const outcome = await outcomeFor(change.db, job);
  const state =
    how === 'canceled'
      ? 'canceled'
      : error && outcome === 'done' && job.kind === 'probe'
        ? 'failed'
        : outcome;
  await saveJob(change, job.id, {
    ...released,
    state,
    stopping: null,
    held_device_id: null,
    finished_at: change.now,
  });
}

/** Enters a worker's news in the job's record. */
export async function recordEvents(change: Change, job: JobRow, events: readonly WorkEvent[]): Promise<void> {
  const { db, now, publish } = change;
  const about = { job: job.id, device: job.device_id };
  const update = db.updateTable('jobs').where('id', '=', job.id);
  await update.set({ updated_at: now }).execute();
  for (const event of events) {
    switch (event.type) {
      case 'node':
        await recordNode(change, job, event.node);
        break;
      case 'distributor':
        await noteVersion(change, job.device_id, event.version, job.id);
        break;
      case 'progress':
        await update.set({ progress: JSON.stringify(event.progress) }).execute();
        publish({ type: 'progress', ...about, data: event.progress });
        break;
      case 'notice':
        publish({ type: 'notice', ...about, data: { level: event.level, message: event.message } });
        break;
      case 'plan':
        await update
          .set({ plan: JSON.stringify(event.plan) })
          .where('plan', 'is', null)
          .execute();
        break;
      case 'end':
        return endJob(change, job, event);
    }
  }
}
