import type { Generated, Kysely } from 'kysely';
import type { DeviceKind, FleetEventType, JobKind, JobState, JobVerdict } from '../model.js';

// Times are milliseconds since 1970, flags are 0 or 1, and JSON is text, alike on SQLite and PostgreSQL.
type Flag = 0 | 1;

export interface PackageTable {
  id: Generated<number>;
  created_at: number;
  file_name: string;
  sha256: string;
  size: number;
  version: string | null;
  metadata: string;
  /** JSON: `{firmware, problem}`. */
  inspection: string;
}

export interface DeviceTable {
  id: Generated<number>;
  kind: DeviceKind;
  name: string;
  connection: string | null;
  site: string | null;
  distributor_id: number | null;
  address: number | null;
  /** JSON: a node's entry in its network, or a distributor's network without the nodes. */
  mesh: string | null;
  version: string | null;
  seen_at: number | null;
  /** These three are RDFM's, for a device that polls. `metadata` is JSON. */
  mac_address: string | null;
  public_key: string | null;
  metadata: string | null;
}

export interface SightingTable {
  id: Generated<number>;
  device_id: number;
  version: string;
  at: number;
  job_id: number | null;
}

export interface JobTable {
  id: Generated<number>;
  kind: JobKind;
  state: JobState;
  stopping: 'pause' | 'cancel' | null;
  device_id: number;
  /** Equal to `device_id` from its first start to its end. Unique, so that a device has one job at a time. */
  held_device_id: number | null;
  package_id: number | null;
  version: string | null;
  request: string;
  request_digest: string;
  idempotency_key: string | null;
  retry_of: number | null;
  /** The group whose policy made it, for as long as the policy goes by its outcome. */
  group_id: number | null;
  approved: Flag;
  apply_ordered: Flag;
  /** The worker that runs it, and until when. */
  owner: string | null;
  lease_until: number | null;
  created_by: string;
  created_at: number;
  started_at: number | null;
  finished_at: number | null;
  updated_at: number;
  progress: string | null;
  plan: string | null;
  ended: string | null;
  error: string | null;
}

export interface JobNodeTable {
  job_id: number;
  device_id: number;
  address: number | null;
  name: string;
  /** The image was offered to it in this job. */
  offered: Flag;
  phase: string;
  verdict: JobVerdict;
  cause: string;
  reason: string;
  next_step: string | null;
  version_before: string | null;
  version_after: string | null;
  updated_at: number;
}

export interface EventTable {
  id: number;
  at: number;
  type: FleetEventType;
  job_id: number | null;
  device_id: number | null;
  node: string | null;
  data: string;
}

/** Named positions: the last event id, and how far each outside reader has come. */
export interface CounterTable {
  name: string;
  value: number;
}

export interface TokenTable {
  id: Generated<number>;
  /** For a gateway's token, that of its site. */
  name: string;
  /** SHA-256, in hex. */
  hash: string;
  access: 'read' | 'write' | 'gateway';
  shell: Flag;
  created_at: number;
  revoked_at: number | null;
}

export interface AuditTable {
  id: Generated<number>;
  at: number;
  actor: string;
  action: string;
  detail: string;
}

export interface GroupTable {
  id: Generated<number>;
  created_at: number;
  metadata: string;
  policy: string;
  /** Of a device's groups, only the one with the lowest value counts. */
  priority: number;
  /** Goes up with every change to the group. */
  revision: Generated<number>;
  /** JSON: window, approval and options for the jobs that its policy makes. */
  rollout_rules: string | null;
}

/** A device that has asked to be approved. */
export interface RegistrationTable {
  id: Generated<number>;
  mac_address: string;
  public_key: string;
  metadata: string;
  last_appeared: number;
}

/** What an OAuth2 user has made, and so may read, change and delete. */
export interface PermissionTable {
  user_id: string;
  resource: 'package' | 'group';
  resource_id: number;
}

export interface SiteTable {
  name: string;
  /** The one gateway that serves it. */
  gateway: string | null;
  heard_at: number | null;
  /** The number of that gateway's last message that is recorded. */
  delivered: number;
}

export interface Schema {
  groups: GroupTable;
  group_devices: { group_id: number; device_id: number };
  group_packages: { group_id: number; package_id: number };
  registrations: RegistrationTable;
  permissions: PermissionTable;
  /** Keys that all servers of one store sign with, in hex. */
  secrets: { name: string; value: string };
  sites: SiteTable;
  packages: PackageTable;
  devices: DeviceTable;
  sightings: SightingTable;
  jobs: JobTable;
  job_nodes: JobNodeTable;
  events: EventTable;
  counters: CounterTable;
  tokens: TokenTable;
  audit: AuditTable;
}

export type Db = Kysely<Schema>;
