import type { Cause } from '../../../state-machines/causes.js';
import { explanations } from '../../mesh/explanations.js';
import type { Change } from '../event-log.js';
import { noteVersion } from '../inventory.js';
import type { JobVerdict } from '../model.js';
import type { NodeNews } from '../work/order.js';
import { type JobNodeRow, type JobRow, jobRow, outcomeFor, saveJob, saveJobNodes } from './records.js';

type Judgement = Pick<JobNodeRow, 'verdict' | 'cause' | 'reason' | 'next_step'>;

export function judgement(verdict: JobVerdict, cause: Cause): Judgement {
  const [reason, next_step = null] = explanations[cause];
  return { verdict, cause, reason, next_step };
}

const lostTrack: Judgement = {
  verdict: 'unconfirmed',
  cause: 'lost-track',
  reason: 'The job broke off while this was being updated; it may run either version.',
  next_step: 'Retry the job; it first asks what the device runs.',
};

const uploadCanceled: Judgement = {
  verdict: 'skipped',
  cause: 'canceled',
  reason: 'Canceled before anything was installed.',
  next_step: null,
};

const wentBack: Judgement = {
  verdict: 'reverted',
  cause: 'went-back',
  reason: 'Was updated, and was later seen on its old version again.',
  next_step: 'Check that the new firmware confirms itself, then retry the job.',
};

const offering: readonly string[] = ['receiving', 'applying', 'holds-image', 'runs-new-firmware', 'updating'];

/**
 * A job that is paused or restarted runs its workflow again, and that knows nothing of the run before:
 * it begins with every node waiting, and calls those that it updated earlier current.
 */
function merge(row: JobNodeRow, news: NodeNews): Partial<JobNodeRow> {
  const knowsNothing =
    news.versionAfter === null && (news.cause === 'waiting' || news.cause === 'never-answered');
  const standsWithoutNews = row.verdict === 'updated' || (row.offered === 1 && news.cause === 'waiting');
  if (knowsNothing && standsWithoutNews) return {};
  const { phase, verdict, cause, reason, nextStep, versionBefore, versionAfter } = news;
  const reported: Judgement = { verdict, cause, reason, next_step: nextStep };
  return {
    ...(row.offered && verdict === 'current'
      ? { ...judgement('updated', 'runs-new-firmware'), phase: 'apply-success' }
      : { ...reported, phase }),
    offered: row.offered || offering.includes(cause) || verdict === 'updated' ? 1 : 0,
    version_before: row.version_before ?? versionBefore,
    version_after: versionAfter,
  };
}

/** What a device says now may prove the last job that touched it wrong, either way. */
async function correctEarlierJob(
  change: Change,
  { job_id, device_id }: JobNodeRow,
  version: string,
): Promise<void> {
  const { db } = change;
  const offered = db
    .selectFrom('job_nodes')
    .selectAll()
    .where('device_id', '=', device_id)
    .where('offered', '=', 1);
  const earlier = await offered
    .orderBy('updated_at', 'desc')
    .orderBy('job_id', 'desc')
    .limit(1)
    .executeTakeFirst();
  if (!earlier || earlier.job_id === job_id) return;
  const job = await jobRow(db, earlier.job_id);
  const wentBackSince =
    earlier.verdict === 'updated' && version === earlier.version_before && version !== earlier.version_after;
  const cameUpSince = earlier.verdict === 'unconfirmed' && version === job.version;
  if (job.finished_at === null || !(wentBackSince || cameUpSince)) return;
  await saveJobNodes(change, [earlier], {
    ...(wentBackSince ? wentBack : judgement('updated', 'runs-new-firmware')),
    version_after: version,
  });
  await saveJob(change, job.id, job.state === 'canceled' ? {} : { state: await outcomeFor(db, job) });
}

export async function recordNode(change: Change, job: JobRow, news: NodeNews): Promise<void> {
  const nodes = change.db.selectFrom('job_nodes').selectAll().where('job_id', '=', job.id);
  const row = await (news.address === null
    ? nodes
    : nodes.where('address', '=', Number(news.address))
  ).executeTakeFirst();
  if (!row) return;
  await saveJobNodes(change, [row], merge(row, news));
  if (news.versionAfter === null) return;
  const changed = await noteVersion(change, row.device_id, news.versionAfter, job.id);
  if (changed || row.version_after === null) await correctEarlierJob(change, row, news.versionAfter);
}

/** A node may prove the new firmware to the distributor, and then miss our own question. */
export async function noteUnspokenVersions(change: Change, { id, version }: JobRow): Promise<void> {
  if (version === null) return;
  const updated = change.db
    .selectFrom('job_nodes')
    .selectAll()
    .where('job_id', '=', id)
    .where('verdict', '=', 'updated');
  const rows = await updated.where('version_after', 'is', null).execute();
  await saveJobNodes(change, rows, { version_after: version });
  for (const { device_id } of rows) await noteVersion(change, device_id, version, id);
}

const notAttempted = judgement('skipped', 'halted');
const unheardSinceApply = judgement('unconfirmed', 'silent-after-apply');
const transferCanceled = judgement('failed', 'canceled');

function lastWordOn({ cause, address }: JobNodeRow, how: 'canceled' | 'broke-off'): Judgement {
  if (cause === 'waiting' || cause === 'dry-run') return notAttempted;
  if (cause === 'applying') return unheardSinceApply;
  if (how === 'broke-off') return lostTrack;
  return address === null ? uploadCanceled : transferCanceled;
}

/** No node of a job that has ended is left pending. */
export async function settleOpenNodes(
  change: Change,
  job: JobRow,
  how: 'canceled' | 'broke-off',
): Promise<void> {
  const open = change.db.selectFrom('job_nodes').selectAll().where('job_id', '=', job.id);
  const unsettled =
    how === 'canceled' || job.stopping === 'cancel'
      ? (['pending', 'staged'] as const)
      : (['pending'] as const);
  const rows = await open.where('verdict', 'in', unsettled).execute();
  for (const settled of new Set(rows.map((row) => lastWordOn(row, how))))
    await saveJobNodes(
      change,
      rows.filter((row) => lastWordOn(row, how) === settled),
      settled,
    );
}
