import type { Change } from '../event-log.js';
import { steer } from './jobs.js';
import { actionsFor, jobRow } from './records.js';

/** Cancels a job that a group's policy made, so that it does not count against the members. */
export async function withdraw(change: Change, id: number): Promise<void> {
  const row = await jobRow(change.db, id);
  if (!actionsFor(row).includes('cancel')) return;
  const message = `Canceled, since group ${row.group_id} no longer wants this.`;
  change.publish({ type: 'notice', job: id, device: row.device_id, data: { level: 'info', message } });
  await change.db.updateTable('jobs').set({ group_id: null }).where('id', '=', id).execute();
  await steer(change, row, 'cancel');
}
