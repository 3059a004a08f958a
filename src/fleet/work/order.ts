// What passes between the queue and a worker. Plain JSON, since a worker may be a gateway far away.
import type { ErrorReport } from '../../errors.js';
import type { MeshNetwork, MeshNode } from '../../mesh/network/network.js';
import type { PlanReport } from '../../mesh/plan-report.js';
import type { JobRequest } from '../jobs/request.js';
import type { EventData, JobNode, JobProgress } from '../model.js';

export type Stop = 'pause' | 'cancel';

export interface WorkOrder {
  job: number;
  /** Only stop what an earlier run left on the device. */
  stop: Stop | null;
  /** It has run before, so the device was there, and is worth waiting for. */
  resumed: boolean;
  connection: string;
  request: JobRequest;
  package: { sha256: string; fileName: string } | null;
  nodes: MeshNode[];
  /** Its `nodes` holds only the distributors. */
  network?: MeshNetwork;
  /** Other nodes that run the firmware already. */
  harmless: number[];
  /** Where its last run had come to. */
  progress: JobProgress | null;
  canaryPassed: boolean;
  approved: boolean;
  applyOrdered: boolean;
}

export type NodeNews = Omit<JobNode, 'device' | 'name' | 'updatedAt'>;

export interface WorkEnd {
  how: 'finished' | 'staged' | 'awaiting-approval' | 'awaiting-window' | 'paused' | 'canceled' | 'broke-off';
  ended?: string;
  error?: ErrorReport;
}

export type WorkEvent =
  | { type: 'progress'; progress: JobProgress }
  | { type: 'node'; node: NodeNews }
  | ({ type: 'notice' } & EventData['notice'])
  | { type: 'distributor'; version: string }
  | { type: 'plan'; plan: PlanReport }
  | ({ type: 'end' } & WorkEnd);

/** Where a worker gets its jobs: the queue itself, or a server that has it. */
export interface WorkSource {
  /** A worker that cannot reach the source for this long must stop, since another may take over. */
  readonly leaseMs: number;
  /** The next job whose connection the worker can take now. */
  claim(canTake: (connection: string) => boolean): Promise<WorkOrder | undefined>;
  /** Keeps these jobs. The result has those that are still ours, with any stop that was asked for. */
  renew(jobs: readonly number[]): Promise<{ job: number; stop: Stop | null }[]>;
  /** All or none. */
  record(job: number, events: readonly WorkEvent[]): Promise<void>;
  content(sha256: string): Promise<Uint8Array>;
}
