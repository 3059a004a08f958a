import type { DistributionPhase } from '../../shell/protocol.js';
import { MeshDfuError } from '../errors.js';
import type { SmpClient } from '../smp/client.js';
import { attachTo } from './attachment.js';
import { Distributor, type DistributorOptions } from './distributor.js';
import type { MeshNode } from './network/network.js';
import { asMeshNodes } from './push.js';
import { outcomeOf, type PushOutcome } from './push-options.js';
import { Release } from './release.js';
import { hasFailed } from './retries.js';
import { type MeshOptions, MeshSession } from './session.js';
import { SlotOne } from './slot-one.js';
import { type MeshStatus, statusOf } from './status.js';
import { Verification } from './verification.js';

export interface ApplyOptions extends MeshOptions {
  /** By default the distributor's receivers. After a ride-along, name the riders too. */
  nodes?: readonly (number | MeshNode)[];
  /** If the distributor cannot apply node by node, apply to every subscriber of the group. */
  toGroup?: boolean;
}

const stockReceiverLimit = 8;

function wrongPhase(action: string, phase: DistributionPhase, needed: DistributionPhase): MeshDfuError {
  const message = `There is nothing to ${action}: the distributor is in ${phase}, not in ${needed}.`;
  return new MeshDfuError(
    'refused',
    'wrong-phase',
    message,
    'See what it is doing with "meshdfu mesh status".',
  );
}

export async function suspendDistribution(
  client: SmpClient,
  options?: DistributorOptions,
): Promise<MeshStatus> {
  const distributor = new Distributor(client, options);
  await distributor.use(({ dfd }) => dfd.suspend());
  return statusOf(distributor);
}

/** The distributor has no resume: it is a start with the very same parameters. */
export async function resumeDistribution(
  client: SmpClient,
  options?: DistributorOptions,
): Promise<MeshStatus> {
  const distributor = new Distributor(client, options);
  const { phase, parameters } = await distributor.use(({ dfd }) => dfd.state());
  if (phase === 'transfer-suspended' && parameters) await distributor.use(({ dfd }) => dfd.start(parameters));
  else if (phase !== 'transfer-active') throw wrongPhase('resume', phase, 'transfer-suspended');
  return statusOf(distributor);
}

/** Waits until the distributor is idle, which takes a full timeout if a receiver is silent. */
export async function cancelDistribution(
  client: SmpClient,
  options?: DistributorOptions,
): Promise<MeshStatus> {
  const distributor = new Distributor(client, options);
  if ((await distributor.phase()) === 'applying-update') {
    const message = 'The nodes were already told to install, and a cancel does not stop them.';
    distributor.emit({ type: 'notice', level: 'warning', message });
  }
  await distributor.cancel();
  return statusOf(distributor);
}

/** Installs the image on the nodes that hold it, and asks each what it then runs. */
export async function applyDistribution(
  client: SmpClient,
  options: ApplyOptions = {},
): Promise<MeshStatus & { outcome: PushOutcome }> {
  const session = await MeshSession.open(client, options);
  const { distributor } = session;
  const view = await distributor.observe();
  const slot = new SlotOne(distributor);
  const record = await slot.record();
  if (!['transfer-success', 'applying-update', 'completed'].includes(view.phase))
    throw wrongPhase('apply', view.phase, 'transfer-success');
  if (!record || view.parameters?.slotIndex !== 0) {
    const message = 'The distribution does not use slot record 0, so its nodes cannot be checked.';
    throw new MeshDfuError(
      'refused',
      'foreign-slot',
      message,
      'Apply it unchecked with "meshdfu shell exec mesh models dfd apply".',
    );
  }

  const chosen = new Set(asMeshNodes(options.nodes ?? []).map((entry) => session.track(entry)));
  const release = new Release(record);
  const batch = attachTo(view, { session, slot, release });
  const spared = new Set(batch.receivers.filter((node) => options.nodes && !chosen.has(node)));
  await new Verification(session, release, batch, { apply: true, applyToGroup: options.toGroup, spared }).run(
    await batch.run(true),
  );
  for (const node of batch.riders)
    if (node.cause === 'waiting') node.send({ type: 'FAILED', cause: 'missed-group-pass' });

  const ended = await distributor.phase();
  // Left in Completed, the next push would take up these failures instead of mending them.
  if (ended === 'completed' && batch.members.some(hasFailed)) await batch.close();
  if (ended === 'transfer-success' && !batch.members.some(({ phase }) => phase === 'verify-ok')) {
    // A full list may have had riders, and the cancel that ends a group pass would discard their images.
    const mayHaveRiders = batch.toGroup && !options.nodes && view.rows.length >= stockReceiverLimit;
    if (mayHaveRiders) {
      await distributor.use(({ dfd }) => dfd.deleteReceivers());
      session.notice(
        'warning',
        'Other subscribers may hold the image too. Apply to them with --to or --network, or end with "meshdfu mesh cancel".',
      );
    } else {
      await batch.close();
    }
  }
  const nodes = batch.members.filter((node) => !spared.has(node)).map((node) => node.report);
  return { ...(await statusOf(distributor)), nodes, outcome: outcomeOf(nodes) };
}
