import type { Selectable } from 'kysely';
import type { Change } from '../event-log.js';
import { Conflict, notFound } from '../fleet-error.js';
import { JobQueue, type QueueParts } from '../jobs/queue.js';
import { endJob } from '../jobs/recorder.js';
import type { JobRow } from '../jobs/records.js';
import type { Site } from '../model.js';
import type { Db, SiteTable } from '../store/schema.js';
import { optionalTimestamp } from '../store/store.js';
import type { WorkOrder } from '../work/order.js';
import {
  type ClaimRequest,
  type DeliveryRequest,
  type SyncAnswer,
  type SyncRequest,
  workEventSchema,
} from './protocol.js';

type SiteRow = Selectable<SiteTable>;

const noteHeardEveryMs = 5000;
const offlineAfterMs = 30_000;
/** Longer than the longest wave, so that a gateway which is only cut off has had time to finish. */
const lostAfterMs = 72 * 3_600_000;

const ownerFor = (site: string, gateway: string | null): string => `gateway ${site} ${gateway}`;
const siteRow = (db: Db, name: string): Promise<SiteRow | undefined> =>
  db.selectFrom('sites').selectAll().where('name', '=', name).executeTakeFirst();
const silentFor = (row: SiteRow | undefined, now: number): number =>
  now - (row?.heard_at ?? Number.NEGATIVE_INFINITY);

const runningAt = (db: Db, { name, gateway }: SiteRow): Promise<JobRow[]> =>
  db
    .selectFrom('jobs')
    .selectAll()
    .where('state', '=', 'running')
    .where('owner', '=', ownerFor(name, gateway))
    .execute();

/**
 * Sites and their gateways. A gateway goes on when it is cut off, so silence never frees its jobs for
 * another: only an operator can say that it is really gone.
 */
export class Sites {
  readonly #parts: QueueParts;

  constructor(parts: QueueParts) {
    this.#parts = parts;
  }

  /** Every site that has a device, a token or a gateway. */
  async list(): Promise<Site[]> {
    const { db, clock } = this.#parts;
    const rows = new Map((await db.selectFrom('sites').selectAll().execute()).map((row) => [row.name, row]));
    const counted = db.selectFrom('devices').select(({ fn }) => ['site', fn.countAll<number>().as('count')]);
    const devices = new Map(
      (await counted.where('site', 'is not', null).groupBy('site').execute()).map(({ site, count }) => [
        site as string,
        count,
      ]),
    );
    const tokens = await db
      .selectFrom('tokens')
      .select('name')
      .where('access', '=', 'gateway')
      .where('revoked_at', 'is', null)
      .execute();
    const bound = [...rows.values()].filter(({ gateway }) => gateway !== null);
    const names = new Set([...bound, ...tokens].map(({ name }) => name).concat(...devices.keys()));
    return [...names].sort().map((name) => ({
      name,
      online: silentFor(rows.get(name), clock.now()) < offlineAfterMs,
      heardAt: optionalTimestamp(rows.get(name)?.heard_at ?? null),
      devices: devices.get(name) ?? 0,
      hasGateway: (rows.get(name)?.gateway ?? null) !== null,
    }));
  }

  async sync(site: string, { gateway, jobs }: SyncRequest): Promise<SyncAnswer> {
    const { db, events } = this.#parts;
    const row = await this.#admit(site, gateway);
    const queue = this.#queue(site, gateway);
    // It has restarted, or never got the answer to its claim.
    const dropped = (await runningAt(db, row)).filter(({ id }) => !jobs.includes(id)).map(({ id }) => id);
    if (dropped.length > 0) await events.change((change) => queue.releaseIn(change, dropped));
    const offers = new Set<string>();
    await queue.claim((connection) => !offers.add(connection));
    return { jobs: await queue.renew(jobs), offers: [...offers] };
  }

  async claim(site: string, { gateway, connection }: ClaimRequest): Promise<WorkOrder | undefined> {
    await this.#admit(site, gateway);
    return this.#queue(site, gateway).claim((offered) => offered === connection);
  }

  /** Records each message once, in order. Gives the number of the last one recorded. */
  async deliver(site: string, { gateway, sentAt, messages }: DeliveryRequest): Promise<number> {
    await this.#admit(site, gateway);
    return this.#parts.events.change(async (change) => {
      let { delivered } = (await siteRow(change.db, site)) as SiteRow;
      for (const { number, job, at, events } of messages) {
        if (number <= delivered) continue;
        delivered = number;
        // An event of a kind that we do not know must not block those behind it for ever.
        const known = events.flatMap((event) => workEventSchema.safeParse(event).data ?? []);
        // Its age is sound even if the gateway's clock is wrong.
        const now = change.now - Math.min(Math.max(0, sentAt - at), change.now);
        const then: Change = { db: change.db, now, publish: (event) => change.publish(event, now) };
        await this.#queue(site, gateway).recordIn(then, job, known);
      }
      await change.db.updateTable('sites').set({ delivered }).where('name', '=', site).execute();
      return delivered;
    });
  }

  /** Whether a job that runs at this site needs the file. */
  async needs(site: string, sha256: string): Promise<boolean> {
    const job = await this.#parts.db
      .selectFrom('jobs')
      .innerJoin('devices', 'devices.id', 'jobs.device_id')
      .innerJoin('packages', 'packages.id', 'jobs.package_id')
      .select('jobs.id')
      .where('jobs.state', '=', 'running')
      .where('devices.site', '=', site)
      .where('packages.sha256', '=', sha256)
      .executeTakeFirst();
    return job !== undefined;
  }

  /** The operator's word that the site's gateway is off for good. The next one to call takes over its jobs. */
  releaseGateway(site: string): Promise<void> {
    return this.#parts.events.change(async (change) => {
      const row = await siteRow(change.db, site);
      if (!row) throw notFound('site', site);
      if (silentFor(row, change.now) < offlineAfterMs) {
        throw new Conflict(
          'gateway-online',
          `The gateway of ${site} was heard just now.`,
          'Stop it, and wait half a minute.',
        );
      }
      await this.#queue(site, row.gateway).releaseIn(change);
      await change.db.updateTable('sites').set({ gateway: null }).where('name', '=', site).execute();
    });
  }

  /** Ends the jobs that run at a site which has been silent for days. */
  endLostJobs(): Promise<void> {
    return this.#parts.events.change(async (change) => {
      const { db, now } = change;
      const lost = await db
        .selectFrom('jobs')
        .innerJoin('devices', 'devices.id', 'jobs.device_id')
        .innerJoin('sites', 'sites.name', 'devices.site')
        .selectAll('jobs')
        .select('sites.name as site')
        .where((where) => where('jobs.state', '=', 'running').or('jobs.stopping', 'is not', null))
        .where('sites.heard_at', '<', now - lostAfterMs)
        .execute();
      for (const job of lost) {
        const error = {
          code: 'gateway-lost',
          message: `The gateway of ${job.site} has been silent for three days.`,
          hint: 'Bring it back, then retry the job.',
        };
        await endJob(change, job, { how: job.stopping === 'cancel' ? 'canceled' : 'broke-off', error });
      }
    });
  }

  #queue(site: string, gateway: string | null): JobQueue {
    return new JobQueue(this.#parts, {
      owner: ownerFor(site, gateway),
      site,
      leaseMs: Number.POSITIVE_INFINITY,
    });
  }

  /** Notes that the gateway was heard, and refuses a second one while the first may be at work. */
  async #admit(site: string, gateway: string): Promise<SiteRow> {
    const { db, events, clock } = this.#parts;
    const known = await siteRow(db, site);
    if (known?.gateway === gateway && silentFor(known, clock.now()) < noteHeardEveryMs) return known;
    return events.change(async (change) => {
      const row = await siteRow(change.db, site);
      const same = row?.gateway === gateway;
      if (
        row?.gateway &&
        !same &&
        (silentFor(row, change.now) < offlineAfterMs || (await runningAt(change.db, row)).length > 0)
      ) {
        throw new Conflict(
          'site-taken',
          `Another gateway serves ${site}, and may be at work.`,
          'Stop it. If it is gone for good, release it under Sites in the panel.',
        );
      }
      const values = { gateway, heard_at: change.now, delivered: same ? row.delivered : 0 };
      await change.db
        .insertInto('sites')
        .values({ name: site, ...values })
        .onConflict((conflict) => conflict.column('name').doUpdateSet(values))
        .execute();
      return { name: site, ...values };
    });
  }
}
