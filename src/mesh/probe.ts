import { isAtRest, type TargetPhase } from '../../shell/protocol.js';
import { MeshDfuError } from '../errors.js';
import type { Firmware } from '../firmware/firmware.js';
import type { SmpClient } from '../smp/client.js';
import type { NodeReport } from './events.js';
import type { MeshNode } from './network/network.js';
import { probeNodes } from './probing.js';
import { asMeshNodes } from './push.js';
import { releaseOf } from './release.js';
import { type MeshOptions, MeshSession } from './session.js';
import { SlotOne } from './slot-one.js';
import { distributorBusy } from './status.js';
import type { TrackedNode } from './tracked-node.js';

export interface ProbeOptions extends MeshOptions {
  nodes: readonly (number | MeshNode)[];
  /** Also ask whether each node would take this. It is not uploaded. */
  firmware?: Firmware;
  force?: boolean;
}

/** Null stands for what the node was not asked, or did not tell. */
export interface ProbedNode
  extends Pick<NodeReport, 'address' | 'name' | 'verdict' | 'cause' | 'reason' | 'nextStep'> {
  reachable: boolean;
  fwid: string | null;
  version: string | null;
  phase: TargetPhase;
  /** Still in an earlier update, so it would refuse a new one until it is freed. */
  stuck: boolean | null;
  wouldAccept: boolean | null;
  wouldUnprovision: boolean | null;
}

const busyPhases: readonly TargetPhase[] = ['transfer-active', 'verifying', 'verify-ok', 'applying'];

/** What follows from a probed node's verdict and phase. */
export function probeFacts(
  { verdict, phase }: Pick<NodeReport, 'verdict' | 'phase'>,
  withFirmware: boolean,
): Pick<ProbedNode, 'reachable' | 'stuck' | 'wouldAccept'> {
  const reachable = verdict !== 'unreachable';
  return {
    reachable,
    stuck: reachable ? busyPhases.includes(phase) : null,
    wouldAccept: withFirmware && reachable ? verdict === 'pending' || verdict === 'skipped' : null,
  };
}

function describe(node: TrackedNode, withFirmware: boolean): ProbedNode {
  const { address, name, verdict, cause, reason, nextStep, phase, versionAfter } = node.report;
  const { reachable, stuck, wouldAccept } = probeFacts({ verdict, phase }, withFirmware);
  const ready = withFirmware ? 'Would take the update.' : 'Answers.';
  const busy = ` Is still in an earlier update (${phase}); a push frees it first.`;
  return {
    address,
    name,
    reachable,
    fwid: node.fwid ?? null,
    version: versionAfter,
    phase,
    stuck,
    wouldAccept,
    wouldUnprovision: node.leavesNetwork ?? null,
    verdict,
    cause,
    reason: (verdict === 'pending' ? ready : reason) + (stuck ? busy : ''),
    nextStep,
  };
}

/** Asks each node what it runs, and whether it would take the firmware. Changes nothing on the nodes. */
export async function probe(client: SmpClient, options: ProbeOptions): Promise<{ nodes: ProbedNode[] }> {
  const release = options.firmware && releaseOf(options.firmware, options.force);
  const entries = asMeshNodes(options.nodes);
  const session = await MeshSession.open(client, options);
  const view = await session.distributor.observe();
  if (!isAtRest(view.phase) && view.phase !== 'transfer-success') throw distributorBusy(view);

  const nodes = entries.map((entry) => session.track(entry));
  session.distributor.emit({ type: 'stage', stage: 'probing' });
  const ask = (): Promise<void> => probeNodes(session, nodes, release, false);
  await (release ? new SlotOne(session.distributor).describeDuring(release.record, ask) : ask());
  if (!session.interviewer.available) {
    const hint = 'Build it with CONFIG_BT_MESH_SHELL_DFU_CLI.';
    throw new MeshDfuError(
      'refused',
      'unsupported-command',
      'This distributor has no commands for asking nodes.',
      hint,
    );
  }
  return { nodes: nodes.map((node) => describe(node, release !== undefined)) };
}
