import { formatAddress } from '../../../shell/protocol.js';
import { MeshDfuError } from '../../errors.js';
import type { Logger } from '../../logger.js';
import type { Change } from '../event-log.js';
import type { Group, Groups } from '../groups/groups.js';
import { checkRequest, createJob } from '../jobs/creation.js';
import type { QueueParts } from '../jobs/queue.js';
import { saveJob } from '../jobs/records.js';
import { withdraw } from '../jobs/withdrawal.js';
import type { Page, PageQuery } from '../model.js';
import { pageOf } from '../store/paging.js';
import { optionalTimestamp } from '../store/store.js';
import { outdatedJobs, type WantedJob, wantedJobs } from './decisions.js';
import type { MemberReport } from './standing.js';
import { type Survey, surveyGroup } from './survey.js';

export interface PolicyParts extends QueueParts {
  groups: Groups;
  logger: Logger;
}

/** What the last look at a group found. It holds until the group or the fleet changes, or a retry is due. */
interface Look {
  revision: number;
  news: number;
  until: number;
  /** By host: why its job could not be made. */
  refusals: Map<number, string>;
}

export const policyActor = (group: number): string => `policy of group ${group}`;

const lookEveryMs = 5000;
const longestUnseenMs = 600_000;

/** False when the group has changed, or another server has acted on it, since the survey. */
async function stillHolds({ db }: Change, { group, history }: Survey, host: number): Promise<boolean> {
  const now = await db.selectFrom('groups').select('revision').where('id', '=', group.id).executeTakeFirst();
  const newer = await db
    .selectFrom('jobs')
    .select('id')
    .where('id', '>', history.jobs.at(-1)?.id ?? 0)
    .where('group_id', '=', group.id)
    .where('device_id', '=', host)
    .executeTakeFirst();
  return now?.revision === group.revision && !newer;
}

/** Makes the jobs that bring mesh nodes and direct devices to what their groups want. */
export class Policies {
  readonly #parts: PolicyParts;
  readonly #looks = new Map<number, Look>();
  #news = 0;
  #timer: unknown;
  #round: Promise<void> = Promise.resolve();
  #closed = false;

  constructor(parts: PolicyParts) {
    this.#parts = parts;
  }

  start(): void {
    this.#parts.events.listen({ types: ['job', 'device', 'network'] }, (event) => {
      if (event.type !== 'device' || event.data.kind !== 'rdfm') this.#news += 1;
    });
    this.#schedule();
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#parts.clock.clearTimeout(this.#timer);
    await this.#round;
  }

  /** Of every mesh node and direct device, from one survey. */
  async reports(group: Group): Promise<MemberReport[]> {
    const { members } = await surveyGroup(this.#parts, group);
    const refusals = this.#looks.get(group.id)?.refusals;
    return members.map(({ id, host, name, address, version, standing, reason, step, job, retryAt }) => {
      const refusal = standing === 'due' ? refusals?.get(host) : undefined;
      return {
        device: id,
        name,
        version,
        standing: refusal ? 'held' : standing,
        reason: refusal ?? reason,
        address: address === null ? null : formatAddress(address),
        package: step ?? null,
        job: job ?? null,
        retryAt: optionalTimestamp(retryAt ?? null),
      };
    });
  }

  async members(group: number, query: PageQuery = {}): Promise<Page<MemberReport>> {
    const reports = await this.reports(await this.#parts.groups.get(group));
    const later = reports.filter(({ device }) => device > (query.after ?? 0));
    return pageOf(
      query,
      async (count) => later.slice(0, count),
      ({ device }) => device,
    );
  }

  /** Makes and cancels what jobs the policies call for now. It also happens by itself, every few seconds. */
  follow(): Promise<void> {
    this.#round = this.#round
      .then(() => this.#lookAtGroups())
      .catch((error) => this.#parts.logger.warn({ err: error }, 'following the policies failed'));
    return this.#round;
  }

  #schedule(): void {
    if (this.#closed) return;
    this.#timer = this.#parts.clock.setTimeout(
      () => void this.follow().then(() => this.#schedule()),
      lookEveryMs,
    );
  }

  async #lookAtGroups(): Promise<void> {
    const { db, groups, clock } = this.#parts;
    for (const { id, revision } of await db.selectFrom('groups').select(['id', 'revision']).execute()) {
      const last = this.#looks.get(id);
      const holds = last?.revision === revision && last.news === this.#news && clock.now() < last.until;
      if (!holds && !this.#closed) this.#looks.set(id, await this.#lookAt(await groups.get(id)));
    }
  }

  async #lookAt(group: Group): Promise<Look> {
    const { events, clock, logger } = this.#parts;
    const news = this.#news;
    const survey = await surveyGroup(this.#parts, group);
    for (const id of outdatedJobs(survey)) await events.change((change) => withdraw(change, id));
    const refusals = new Map<number, string>();
    for (const wanted of wantedJobs(survey)) {
      await this.#make(wanted, survey).catch((error) => {
        if (!(error instanceof MeshDfuError)) throw error;
        refusals.set(wanted.host, `${error.message} ${error.hint}`);
        logger.warn({ err: error, group: group.id, device: wanted.host }, "a policy's job was refused");
      });
    }
    const until = survey.members.reduce(
      (soonest, { retryAt = soonest }) => Math.min(soonest, retryAt),
      clock.now() + longestUnseenMs,
    );
    return { revision: group.revision, news, until, refusals };
  }

  async #make({ host, request, startsUnapproved }: WantedJob, survey: Survey): Promise<void> {
    const { events, packages } = this.#parts;
    const checked = await checkRequest(request, packages);
    const origin = { actor: policyActor(survey.group.id), group: survey.group.id };
    await events.change(async (change) => {
      if (!(await stillHolds(change, survey, host))) return;
      const { job } = await createJob(change, checked, origin);
      if (startsUnapproved) await saveJob(change, job.id, { state: 'awaiting-approval' });
    });
  }
}
