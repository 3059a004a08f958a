import { formatAddress, type UpdateStatus } from '../../shell/protocol.js';
import type { Cause } from '../../state-machines/causes.js';
import { MeshDfuError } from '../errors.js';
import { compareVersions } from '../firmware/version.js';
import { type Release, versionIn } from './release.js';
import type { MeshSession } from './session.js';
import type { TrackedNode } from './tracked-node.js';

/** With the list seemingly full, this many silent nodes in a row are taken for unheard ones. */
const silentInARow = 3;

function refusalCause(status: UpdateStatus, node: TrackedNode, release: Release): Cause {
  if (status === 'wrong-firmware-index') return 'wrong-image-index';
  if (status === 'insufficient-resources') return 'no-room';
  const running = versionIn(node.fwid ?? '');
  const offered = release.version;
  return running && offered && compareVersions(running, offered) > 0
    ? 'runs-newer-firmware'
    : 'metadata-rejected';
}

/** Holds the node back unless it is known to stay on the network, or may leave. */
export function holdBackIfLeaving(session: MeshSession, node: TrackedNode): boolean {
  if (node.leavesNetwork === false || session.options.allowUnprovision) return false;
  node.send({ type: 'HELD_BACK', cause: node.leavesNetwork ? 'would-unprovision' : 'cannot-check' });
  return true;
}

/** Changes nothing on the node. A release must be the one in slot record 0. */
export async function probeNode(
  session: MeshSession,
  node: TrackedNode,
  release: Release | undefined,
): Promise<void> {
  const { interviewer } = session;
  const phase = await interviewer.phase(node);
  if (!interviewer.available) {
    holdBackIfLeaving(session, node);
    return;
  }
  if (phase === undefined) return;
  node.send({ type: 'QUEUED' });
  // A node that is stuck in Applying does not tell its firmware.
  if (phase !== 'applying' && !(await interviewer.firmware(node, release))) return;
  if (!release || node.verdict !== 'pending') return;
  const check = await interviewer.check(node);
  if (check?.status === 'success') holdBackIfLeaving(session, node);
  else if (check) node.send({ type: 'REFUSED', cause: refusalCause(check.status, node, release) });
}

function replayListFull(session: MeshSession, node: TrackedNode, certain: boolean): MeshDfuError {
  const { size } = session.replayList;
  const problem = certain
    ? 'its replay list is full'
    : `it has heard ${size} nodes, which fills a stock replay list`;
  return new MeshDfuError(
    'refused',
    'replay-list-full',
    `The distributor cannot hear ${formatAddress(node.address)}: ${problem}. No update was started.`,
    session.options.allowReplayListClear
      ? 'Build the distributor with CONFIG_BT_MESH_SHELL_TEST, or with a larger CONFIG_BT_MESH_CRPL.'
      : 'Allow clearing the list with --allow-rpl-clear. Each time, recorded messages can briefly be replayed to the distributor.',
  );
}

/** `allMustBeHeard` stops at the first sign that the replay list is in the way and may not be cleared. */
export async function probeNodes(
  session: MeshSession,
  nodes: readonly TrackedNode[],
  release: Release | undefined,
  allMustBeHeard: boolean,
): Promise<void> {
  const { replayList, distributor } = session;
  let suspects: TrackedNode[] = [];
  for (const [index, node] of nodes.entries()) {
    distributor.emit({ type: 'probe', done: index, total: nodes.length });
    await probeNode(session, node, release);
    if (!allMustBeHeard || replayList.mayClear) continue;
    if (node.cause === 'replay-list-full') throw replayListFull(session, node, true);
    // A build that keeps its logs out of shell replies gives no other sign.
    suspects = node.verdict === 'unreachable' && replayList.looksFull ? [...suspects, node] : [];
    if (suspects.length === silentInARow) throw replayListFull(session, suspects[0] as TrackedNode, false);
  }
  distributor.emit({ type: 'probe', done: nodes.length, total: nodes.length });
}
