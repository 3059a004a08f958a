// What the service's callers see. Only types, so that the panel can import them.
import type { TargetPhase } from '../../shell/protocol.js';
import type { Verdict } from '../../state-machines/verdicts.js';
import type { ErrorReport } from '../errors.js';
import type { FirmwareReport } from '../firmware/report.js';
import type { TransferProgress } from '../mesh/events.js';
import type { WaveKind } from '../mesh/plan.js';
import type { JobRequest } from './jobs/request.js';

/** ISO 8601, in UTC. */
export type Timestamp = string;

export interface Page<Item> {
  items: Item[];
  /** Pass it as `after` for the next page. Null on the last. */
  next: number | null;
}

export interface PageQuery {
  after?: number;
  limit?: number;
}

export interface Package {
  id: number;
  createdAt: Timestamp;
  fileName: string;
  sha256: string;
  size: number;
  /** As given at upload, or else that of the first image. */
  version: string | null;
  /** RDFM's. */
  metadata: Record<string, string>;
  /** As `inspect` gives it. Null for a file that is no firmware of ours, and `problem` then says why. */
  firmware: FirmwareReport | null;
  problem: ErrorReport | null;
}

/** `rdfm`: one that polls for its own updates. */
export type DeviceKind = 'distributor' | 'direct' | 'node' | 'rdfm';

export interface Device {
  id: number;
  kind: DeviceKind;
  name: string;
  /** For a distributor or a direct device. */
  connection: string | null;
  /** The gateway's site, or null when the service itself has the radio. */
  site: string | null;
  /** For a node. */
  distributor: number | null;
  address: string | null;
  groups: string[];
  lowPower: boolean;
  /** As the device itself last reported it. */
  version: string | null;
  seenAt: Timestamp | null;
}

export interface VersionSighting {
  id: number;
  device: number;
  version: string;
  at: Timestamp;
  job: number | null;
}

/** A place with radios, which a gateway serves. */
export interface Site {
  name: string;
  /** Its gateway was heard within the last half minute. */
  online: boolean;
  heardAt: Timestamp | null;
  /** Distributors and direct devices. */
  devices: number;
  /** A gateway has called, and has not been released since. */
  hasGateway: boolean;
}

export type JobKind = JobRequest['kind'];

export type FinalJobState = 'done' | 'partial' | 'failed' | 'canceled';
export type JobState = 'queued' | 'running' | 'paused' | 'awaiting-approval' | 'staged' | FinalJobState;

export type JobAction = 'pause' | 'resume' | 'cancel' | 'approve' | 'apply' | 'retry';

/** `ready` is a probe's word for a node that answers, and would take the firmware if one was named. */
export type JobVerdict = Verdict | 'reverted' | 'ready';

export interface JobProgress {
  /** A stage of a push, or a step of a direct update. */
  stage: string;
  connected: boolean;
  probe: { done: number; total: number } | null;
  upload: { sent: number; total: number } | null;
  wave: { number: number; count: number; kind: WaveKind; group: string | null } | null;
  transfer: TransferProgress | null;
  /** With the waves still to come, which are modelled. */
  secondsLeft: number | null;
}

export interface Job {
  id: number;
  kind: JobKind;
  state: JobState;
  /** Asked for, and not yet carried out on the device. */
  stopping: 'pause' | 'cancel' | null;
  /** Why a queued job has not started. */
  waitingFor: 'start-time' | 'window' | 'device' | 'turn' | null;
  /** What may be done with it now. */
  actions: JobAction[];
  /** The distributor, or the direct device. */
  device: number;
  deviceName: string;
  package: number | null;
  version: string | null;
  /** Without its list of nodes. */
  request: JobRequest;
  retryOf: number | null;
  createdBy: string;
  createdAt: Timestamp;
  startedAt: Timestamp | null;
  finishedAt: Timestamp | null;
  /** The last news of any kind. A running job has some at least every minute. */
  updatedAt: Timestamp;
  progress: JobProgress | null;
  counts: Partial<Record<JobVerdict, number>>;
  /** Why a rollout stopped, as in the result of `push`. */
  ended: string | null;
  error: ErrorReport | null;
}

/** A node of a job, or the one device of a direct update. */
export interface JobNode {
  device: number;
  address: string | null;
  name: string;
  phase: TargetPhase;
  verdict: JobVerdict;
  cause: string;
  reason: string;
  nextStep: string | null;
  versionBefore: string | null;
  versionAfter: string | null;
  updatedAt: Timestamp;
}

export interface EventData {
  /** Created, or changed its state. */
  job: Job;
  progress: JobProgress;
  node: JobNode;
  notice: { level: 'info' | 'warning'; message: string };
  /** Added, changed, removed, or seen on another version. */
  device: Device & { removed?: true };
  /** A distributor's nodes were imported. */
  network: { nodes: number };
  package: { id: number; removed?: true };
}

export type FleetEventType = keyof EventData;

export type NewEvent = {
  [Type in FleetEventType]: {
    type: Type;
    job: number | null;
    device: number | null;
    node: string | null;
    data: EventData[Type];
  };
}[FleetEventType];

/** Ids go up, and an event is never stored before one with a lower id. */
export type FleetEvent = NewEvent & { id: number; at: Timestamp };

export interface EventFilter {
  types?: readonly FleetEventType[];
  job?: number;
  device?: number;
  /** An address, as `0x0010`. */
  node?: string;
}
