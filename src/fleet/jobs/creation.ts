import { createHash } from 'node:crypto';
import { MeshDfuError } from '../../errors.js';
import type { Firmware, FirmwareOptions } from '../../firmware/firmware.js';
import { formatVersion } from '../../firmware/version.js';
import { parseAddressList, parseGroupAddress } from '../../mesh/address.js';
import type { Change } from '../event-log.js';
import { Conflict } from '../fleet-error.js';
import { type DeviceRow, deviceRow, meshNodeOf, networkOf, nodeRows, putNodes } from '../inventory.js';
import type { Job } from '../model.js';
import type { Packages } from '../packages.js';
import { inBatches } from '../store/store.js';
import { firmwareOptionsOf } from '../work/firmware-options.js';
import { judgement } from './node-records.js';
import { jobOf, saveJob } from './records.js';
import { type JobRequest, jobRequestSchema, type ProbeRequest, type RolloutRequest } from './request.js';

export interface JobOrigin {
  /** Who asks, for the record. */
  actor: string;
  /** The same request under the same key gives the same job. */
  idempotencyKey?: string;
  retryOf?: number;
  /** The group whose policy asks. */
  group?: number;
}

/** A request that has been checked against its package. */
export interface CheckedRequest {
  request: JobRequest;
  version: string | null;
  role: 'target' | 'distributor' | 'any';
}

const mostOpenJobs = 10_000;

const addressesIn = (lists: readonly string[] | undefined): number[] | undefined =>
  lists && parseAddressList(lists.join(','));

async function checkFirmware(
  request: JobRequest,
  read: (options: FirmwareOptions) => Promise<Firmware>,
): Promise<Omit<CheckedRequest, 'request'>> {
  const firmware = await read(firmwareOptionsOf(request));
  const { releaseOf } = await import('../../mesh/release.js');
  const { roleFor } = await import('../../firmware/role.js');
  if (request.kind !== 'update') releaseOf(firmware, request.options?.force);
  const { image } = firmware.chosen ?? (firmware.images[0] as Firmware['images'][number]);
  return { version: formatVersion(image.version), role: roleFor(firmware) };
}

/** Whatever can be found wrong without a radio is found now, not when the job's turn comes. */
export async function checkRequest(given: unknown, packages: Packages): Promise<CheckedRequest> {
  const parsed = jobRequestSchema.safeParse(given);
  if (!parsed.success) {
    const [issue] = parsed.error.issues;
    throw new MeshDfuError(
      'input',
      'bad-request',
      `The job's ${issue?.path.join('.') || 'request'} is wrong: ${issue?.message}`,
      'Correct it.',
    );
  }
  const request = parsed.data;
  if (request.kind === 'rollout' && request.options?.group !== undefined)
    parseGroupAddress(request.options.group);
  if (request.package === undefined) return { request, version: null, role: 'any' };
  const stored = await packages.get(request.package);
  return { request, ...(await checkFirmware(request, (options) => packages.firmware(stored, options))) };
}

async function chooseNodes(
  { db }: Change,
  request: RolloutRequest | ProbeRequest,
  role: CheckedRequest['role'],
): Promise<DeviceRow[]> {
  const { selectNodes } = await import('../../mesh/network/select.js');
  const distributor = await deviceRow(db, request.distributor, 'distributor');
  const addresses = addressesIn(request.nodes);
  let rows = await nodeRows(db, distributor.id);
  const network = networkOf(distributor, rows);
  const known = new Set(rows.map(({ address }) => address));
  // Ranges may have gaps in a known network, but an address that stands alone is meant to exist.
  const meant = network
    ? addressesIn(
        request.nodes?.some((entry) => /^\w+$/.test(entry))
          ? request.nodes.filter((entry) => /^\w+$/.test(entry))
          : undefined,
      )
    : addresses;
  const strangers = meant?.filter((address) => !known.has(address)) ?? [];
  if (strangers.length > 0) {
    await putNodes(
      db,
      distributor.id,
      strangers.map((address) => ({ address })),
      false,
    );
    rows = await nodeRows(db, distributor.id);
  }
  if (rows.length === 0) {
    throw new MeshDfuError(
      'input',
      'no-nodes-selected',
      `No nodes are known behind "${distributor.name}".`,
      'Import its network, or name nodes by address.',
    );
  }
  const pool = {
    groups: [],
    partial: true,
    findings: [],
    ...network,
    nodes: addresses || !network ? rows.map(meshNodeOf) : network.nodes,
  };
  const selected = selectNodes(pool, {
    ...request.select,
    addresses,
    exclude: addressesIn(request.select?.exclude),
    role,
  });
  const chosen = new Set(selected.map(({ address }) => address));
  return rows.filter(({ address }) => chosen.has(address as number));
}

export async function createJob(
  change: Change,
  { request, version, role }: CheckedRequest,
  origin: JobOrigin,
): Promise<{ job: Job; created: boolean }> {
  const { db, now } = change;
  const request_digest = createHash('sha256').update(JSON.stringify(request)).digest('hex');
  const key = origin.idempotencyKey;
  const earlier =
    key === undefined
      ? undefined
      : await db.selectFrom('jobs').selectAll().where('idempotency_key', '=', key).executeTakeFirst();
  if (earlier?.request_digest === request_digest)
    return { job: await jobOf(db, earlier, now), created: false };
  if (earlier)
    throw new Conflict(
      'idempotency-key-reused',
      `Job ${earlier.id} was made with this key, from another request.`,
      'Use a new key.',
    );

  const open = db
    .selectFrom('jobs')
    .select(({ fn }) => fn.countAll<number>().as('count'))
    .where('finished_at', 'is', null);
  if ((await open.executeTakeFirstOrThrow()).count >= mostOpenJobs) {
    throw new Conflict(
      'too-many-jobs',
      `${mostOpenJobs} jobs are open already.`,
      'Wait for some to end, or cancel them.',
    );
  }
  if (
    request.package !== undefined &&
    !(await db.selectFrom('packages').select('id').where('id', '=', request.package).executeTakeFirst())
  ) {
    throw new Conflict(
      'package-removed',
      `Package ${request.package} was removed just now.`,
      'Upload it again.',
    );
  }
  const members =
    request.kind === 'update'
      ? [await deviceRow(db, request.device, 'direct')]
      : await chooseNodes(change, request, role);
  const { id } = await db
    .insertInto('jobs')
    .values({
      kind: request.kind,
      state: 'queued',
      device_id: request.kind === 'update' ? request.device : request.distributor,
      package_id: request.package,
      version,
      // The nodes have rows of their own.
      request: JSON.stringify({ ...request, nodes: undefined, select: undefined }),
      request_digest,
      idempotency_key: key,
      retry_of: origin.retryOf,
      group_id: origin.group,
      approved: 0,
      apply_ordered: 0,
      created_by: origin.actor,
      created_at: now,
      updated_at: now,
    })
    .returning('id')
    .executeTakeFirstOrThrow();
  const waiting = {
    job_id: id,
    offered: 0,
    phase: 'unknown',
    ...judgement('pending', 'waiting'),
    updated_at: now,
  } as const;
  for (const batch of inBatches(members)) {
    await db
      .insertInto('job_nodes')
      .values(batch.map(({ id: device_id, address, name }) => ({ ...waiting, device_id, address, name })))
      .execute();
  }
  return { job: await saveJob(change, id, {}), created: true };
}
