import { formatAddress, isGroup, isUnicast } from '../../shell/protocol.js';
import type { RolloutEnd } from '../../state-machines/rollout.js';
import { MeshDfuError } from '../errors.js';
import type { Firmware } from '../firmware/firmware.js';
import type { SmpClient } from '../smp/client.js';
import { vetBootMode } from './boot-mode.js';
import type { MeshNode } from './network/network.js';
import { timingFor } from './plan-input.js';
import { outcomeOf, type PushOptions, type PushResult } from './push-options.js';
import { type Release, releaseOf } from './release.js';
import { Rollout } from './rollout.js';
import { MeshSession } from './session.js';

const haltMessages: Partial<Record<RolloutEnd, string>> = {
  'canary-failed': 'Halted: the canary did not come up with the new firmware.',
  'too-many-failures': 'Halted: too many nodes have failed. Raise the limit with --max-failures.',
  canceled: 'Halted: someone else canceled the distribution.',
  'left-suspended': 'The distribution has been suspended for a day. Run the same push again to resume it.',
};

export function asMeshNodes(nodes: readonly (number | MeshNode)[]): MeshNode[] {
  const entries = nodes.map((node) => (typeof node === 'number' ? { address: node } : node));
  const bad = entries.find(({ address }) => !isUnicast(address));
  if (bad)
    throw new MeshDfuError(
      'input',
      'bad-address',
      `${bad.address} is not a node's address.`,
      'Use 0x0001 to 0x7fff.',
    );
  return entries;
}

function checkOptions({ nodes, group, ttl }: PushOptions): void {
  const refuse = (message: string, hint: string): never => {
    throw new MeshDfuError('input', 'usage', message, hint);
  };
  if (nodes.length === 0) refuse('There are no nodes to update.', 'Name some with --to or --network.');
  if (group !== undefined && !isGroup(group))
    refuse(`${formatAddress(group)} is not a group.`, 'Use 0xc000 to 0xfeff.');
  if (ttl === 1 || (ttl !== undefined && ttl > 127 && ttl !== 255)) {
    refuse(`${ttl} is not a TTL that can be sent.`, "Use 0, 2 to 127, or 255 for the distributor's default.");
  }
}

function warnOfRisks(session: MeshSession, firmware: Firmware, options: PushOptions): void {
  for (const { severity, message } of firmware.findings)
    if (severity !== 'info') session.notice('warning', message);
  const { timeoutBase, safeBase } = timingFor(options);
  if (timeoutBase < safeBase) {
    session.notice(
      'warning',
      `With a timeout base below ${safeBase}, one slow or dead node can fail the healthy ones.`,
    );
  }
  const { size, mayClear } = session.replayList;
  if (options.nodes.length > size && !mayClear) {
    session.notice(
      'warning',
      `The distributor probably hears only ${size} nodes. If so, this run needs --allow-rpl-clear, and stops before it starts.`,
    );
  }
}

function checkSize({ capabilities }: MeshSession, { record }: Release): void {
  if (record.size <= capabilities.maxImageSize) return;
  throw new MeshDfuError(
    'refused',
    'image-too-large',
    `The image has ${record.size} bytes, and the distributor takes ${capabilities.maxImageSize}.`,
    'Raise CONFIG_BT_MESH_DFD_SRV_SLOT_MAX_SIZE and the size of its second slot.',
  );
}

/**
 * Brings the firmware to the nodes: probes, plans, uploads, distributes and verifies. If this same
 * update is already under way, it reattaches.
 */
export async function push(client: SmpClient, firmware: Firmware, options: PushOptions): Promise<PushResult> {
  const release = releaseOf(firmware, options.force);
  const entries = asMeshNodes(options.nodes);
  checkOptions(options);
  const startedAt = client.clock.now();
  options.onEvent?.({ type: 'stage', stage: 'inspecting' });
  const session = await MeshSession.open(client, options);
  checkSize(session, release);
  const bootRisk = await vetBootMode(session.distributor);
  if (bootRisk) session.notice('warning', `${bootRisk.message} ${bootRisk.hint}`);
  for (const entry of entries) session.track(entry);
  warnOfRisks(session, firmware, options);

  const rollout = new Rollout(session, release, options);
  const ended = await rollout.run();
  const goesOn = ended === 'held' || (ended === 'staged' && options.mayApply !== undefined);
  const halt = haltMessages[ended];
  if (halt) session.notice('warning', halt);
  for (const node of session.nodes) {
    if (node.cause === 'waiting' && !goesOn)
      node.send({ type: 'HELD_BACK', cause: ended === 'planned' ? 'dry-run' : 'halted' });
  }
  const nodes = session.nodes.map((node) => node.report);
  const seconds = Math.round((client.clock.now() - startedAt) / 1000);
  return { outcome: outcomeOf(nodes, options.deferApply), ended, nodes, plan: rollout.firstPlan, seconds };
}
