import type { SelectQueryBuilder } from 'kysely';
import { deviceOf } from '../inventory.js';
import type { Device, JobVerdict } from '../model.js';
import type { Db, Schema } from '../store/schema.js';

/** A device, and what the latest job to learn anything of it says. The latter is null before any. */
export interface DeviceState
  extends Pick<Device, 'id' | 'kind' | 'name' | 'distributor' | 'address' | 'version' | 'seenAt'> {
  job: number | null;
  phase: string | null;
  verdict: JobVerdict | null;
  cause: string | null;
  reason: string | null;
}

type Optional<Table> = { [Column in keyof Table]: Table[Column] | null };
type Joined = Omit<Schema, 'job_nodes'> & { job_nodes: Optional<Schema['job_nodes']> };

/** Passes over dry runs, and jobs that have not reached the device yet. */
export function devicesWithLatestVerdict(
  db: Db,
): SelectQueryBuilder<Joined, 'devices' | 'job_nodes', object> {
  return db.selectFrom('devices').leftJoin('job_nodes', (join) =>
    join.onRef('job_nodes.device_id', '=', 'devices.id').on('job_nodes.job_id', '=', ({ selectFrom }) =>
      selectFrom('job_nodes as told')
        .select('told.job_id')
        .whereRef('told.device_id', '=', 'devices.id')
        .where('told.cause', '!=', 'dry-run')
        .where((where) => where('told.cause', '!=', 'waiting').or('told.version_after', 'is not', null))
        .orderBy('told.job_id', 'desc')
        .limit(1),
    ),
  );
}

/** Leaves out those that are gone. */
export async function deviceStates(db: Db, ids: readonly number[]): Promise<DeviceState[]> {
  const rows = await devicesWithLatestVerdict(db)
    .selectAll('devices')
    .select(['job_id as job', 'phase', 'verdict', 'cause', 'reason'])
    .where('devices.id', 'in', ids)
    .execute();
  return rows.map(({ job, phase, verdict, cause, reason, ...row }) => {
    const { id, kind, name, distributor, address, version, seenAt } = deviceOf(row);
    return { id, kind, name, distributor, address, version, seenAt, job, phase, verdict, cause, reason };
  });
}
