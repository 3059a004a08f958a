import type { BlobMode } from '../../state-machines/blob-transfer/layout.js';
import type { RolloutEnd } from '../../state-machines/rollout.js';
import type { NodeReport } from './events.js';
import type { MeshNode } from './network/network.js';
import type { WaveKind } from './plan.js';
import type { PlanReport } from './plan-report.js';
import type { MeshOptions } from './session.js';

export interface PushOptions extends MeshOptions {
  /** The nodes to update: addresses, or entries of a network. */
  nodes: readonly (number | MeshNode)[];
  /** Send to this group, whoever else subscribes. By default a group of the network is used when that is safe and faster. */
  group?: number;
  /** Use no group. */
  unicast?: boolean;
  mode?: BlobMode;
  /** By default 7. */
  ttl?: number;
  /** By default the least that is safe for the TTL and the reboot time. */
  timeoutBase?: number;
  /** Stop once the nodes hold the image. */
  deferApply?: boolean;
  /** Probe and plan, and change nothing. */
  dryRun?: boolean;
  /** How many nodes go first. By default 1, or none for a bare list of addresses that fits one batch. */
  canaries?: number;
  /** Halt when more nodes than this have failed for good. By default a quarter of those to update, and at least 3. */
  maxFailures?: number;
  /** How often a node is tried again. By default twice. */
  retries?: number;
  /** The distributor has the tuned radio settings. Affects the plan and the estimates only. */
  tuned?: boolean;
  /** Upload even if the distributor lists the image's hash, which does not cover the signature. */
  reupload?: boolean;
  /** Send firmware in spite of an error finding. */
  force?: boolean;
  /** Nodes outside `nodes` that a group may reach without harm, such as those that an earlier run updated. */
  harmless?: readonly number[];
  /** Asked before each wave. False ends the run as `held`; the same push goes on from there. */
  mayStartWave?: (kind: WaveKind) => boolean;
  /** Asked before nodes are told to install. False leaves them staged. With it, the distributor never applies by itself. */
  mayApply?: () => boolean;
  /** Asked once, before anything is uploaded. */
  approve?: (plan: PlanReport) => Promise<boolean>;
}

export type PushOutcome = 'done' | 'partial' | 'failed';

export interface PushResult {
  outcome: PushOutcome;
  /** Why the run ended. */
  ended: RolloutEnd;
  nodes: NodeReport[];
  /** The first plan of the run. Null when it only finished a distribution that was under way. */
  plan: PlanReport | null;
  seconds: number;
}

/** `staged` counts as success only when that was the aim. */
export function outcomeOf(nodes: readonly NodeReport[], stagingOnly = false): PushOutcome {
  const succeeded = nodes.filter(
    ({ verdict, cause }) =>
      verdict === 'updated' ||
      verdict === 'current' ||
      cause === 'dry-run' ||
      (stagingOnly && verdict === 'staged'),
  );
  if (succeeded.length > 0 && succeeded.length === nodes.length) return 'done';
  return succeeded.length > 0 || nodes.some(({ verdict }) => verdict === 'unconfirmed')
    ? 'partial'
    : 'failed';
}
