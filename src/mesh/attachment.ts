import { Batch, type BatchSetup } from './batch.js';
import type { DistributorView } from './distributor.js';
import type { Release } from './release.js';
import type { MeshSession } from './session.js';
import { SlotOne } from './slot-one.js';

/** The same image, to none but the session's nodes. */
export async function isOurs(
  { rows, parameters }: DistributorView,
  session: MeshSession,
  release: Release,
): Promise<boolean> {
  const slot = new SlotOne(session.distributor);
  return (
    parameters?.slotIndex === 0 &&
    (rows.length > 0 || parameters.group !== 0) &&
    rows.every(({ address }) => session.has(address)) &&
    release.isDescribedBy(await slot.record()) &&
    (!release.image || (await slot.holds(release.image)) !== 'no')
  );
}

/** Takes over a distribution that an earlier command started. In a group pass, any other node may be riding along. */
export function attachTo(
  view: DistributorView,
  setup: Omit<BatchSetup, 'parameters' | 'receivers' | 'riders'>,
): Batch {
  const { session } = setup;
  const parameters = view.parameters as NonNullable<DistributorView['parameters']>;
  const receivers = view.rows.map(({ address, imageIndex }) => {
    const node = session.track({ address });
    node.imageIndex = imageIndex;
    node.appKeyIndex = parameters.appKeyIndex;
    node.attempts++;
    return node;
  });
  const riders = session.nodes.filter(
    (node) =>
      parameters.group !== 0 &&
      !receivers.includes(node) &&
      node.address !== session.ownAddress &&
      (node.node.groups?.includes(parameters.group) ?? true),
  );
  if (parameters.group !== 0) session.replayList.noteGroupTraffic();
  const batch = new Batch({ ...setup, parameters, receivers, riders });
  // A push frees its nodes before it starts; one that refused the start shows in its row.
  for (const node of batch.members) node.startedClean = true;
  return batch;
}
