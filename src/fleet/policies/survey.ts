import type { Group } from '../groups/groups.js';
import type { DeviceRow } from '../inventory.js';
import type { QueueParts } from '../jobs/queue.js';
import type { Db } from '../store/schema.js';
import { type History, historyOf } from './history.js';
import { followsReason, packagesOf, rulerColumn } from './membership.js';
import { type Judgement, judgeAttempts } from './standing.js';
import { type Wish, wishFor } from './wishes.js';

type MemberRow = Pick<
  DeviceRow,
  'id' | 'kind' | 'name' | 'address' | 'distributor_id' | 'version' | 'seen_at'
>;

export interface Member extends MemberRow, Judgement {
  /** The device that its jobs run on: its distributor, or itself. */
  host: number;
  /** The package that it needs next, null for a probe, or undefined for nothing. */
  step: number | null | undefined;
}

export interface Survey {
  group: Group;
  members: Member[];
  history: History;
}

function memberRows(db: Db, group: Group): Promise<(MemberRow & { ruler: number | null })[]> {
  return db
    .selectFrom('group_devices')
    .innerJoin('devices', 'devices.id', 'device_id')
    .select(['id', 'kind', 'name', 'address', 'distributor_id', 'version', 'seen_at', rulerColumn(db, group)])
    .where('group_id', '=', group.id)
    .where('kind', 'in', ['node', 'direct'])
    .orderBy('id')
    .execute();
}

function withoutStep(wish: Wish): Judgement {
  if (wish.kind === 'none') return { standing: 'exempt', reason: 'The policy wants no version.' };
  if (wish.kind === 'current') return { standing: 'current', reason: 'Runs what the policy wants.' };
  const unknown =
    'Its version is not known, so neither is its next step. Update it once by a job of your own.';
  return { standing: 'held', reason: wish.kind === 'impossible' ? wish.reason : unknown };
}

function judge(row: MemberRow, wish: Wish, history: History, now: number): Judgement & Pick<Member, 'step'> {
  const probed = wish.kind === 'ask-version' && row.kind === 'node';
  const step = wish.kind === 'install' ? wish.package : probed ? null : undefined;
  const open = history.openJobs.get(row.id);
  if (open) return { step, standing: 'updating', reason: `Job ${open.id} has it.`, job: open.id };
  if (step === undefined) return { step, ...withoutStep(wish) };
  const seen = { version: row.version, at: row.seen_at };
  return { step, ...judgeAttempts(history.attemptsAt(row.id, step), seen, now) };
}

/** Of direct devices, one goes first; then one job waits for approval, and the rest wait for that. */
function holdForApproval(members: Member[], { jobs, attemptsAt }: History): void {
  const direct = members.filter(({ kind }) => kind === 'direct');
  for (const step of new Set(direct.map((member) => member.step))) {
    if (step == null || jobs.some((job) => job.package_id === step && job.approved)) continue;
    const needing = direct.filter((member) => member.step === step);
    const blocks = ({ id, standing }: Member): boolean =>
      standing === 'updating' || (standing === 'held' && attemptsAt(id, step).length > 0);
    const leader = needing.find(blocks) ?? needing.find(({ standing }) => standing === 'due');
    for (const member of needing.filter((other) => other !== leader && other.standing === 'due')) {
      member.standing = 'held';
      member.reason = `Waits until the update of "${leader?.name}" has been made and approved.`;
    }
  }
}

/** How each mesh node and direct device of a group stands with its policy. */
export async function surveyGroup({ db, packages, clock }: QueueParts, group: Group): Promise<Survey> {
  const rows = await memberRows(db, group);
  const history = await historyOf(db, group.id);
  const assigned = rows.length > 0 ? await packagesOf(packages, group) : [];
  const versions = new Set(rows.map(({ version }) => version));
  const wishes = new Map([...versions].map((version) => [version, wishFor(version, group, assigned)]));
  const members = rows.map(({ ruler, ...row }): Member => {
    const member = { ...row, host: row.distributor_id ?? row.id };
    if (ruler === null)
      return { ...member, ...judge(row, wishes.get(row.version) as Wish, history, clock.now()) };
    return {
      ...member,
      step: undefined,
      standing: 'exempt',
      reason: followsReason(ruler),
    };
  });
  if (group.rolloutRules?.approveAfterCanary) holdForApproval(members, history);
  return { group, members, history };
}
