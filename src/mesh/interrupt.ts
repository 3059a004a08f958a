import { hasCode } from '../../shell/exec.js';
import { clientTimeoutMs } from '../../state-machines/blob-transfer/layout.js';
import type { Firmware } from '../firmware/firmware.js';
import type { SmpClient } from '../smp/client.js';
import { attachTo, isOurs } from './attachment.js';
import type { DistributorView } from './distributor.js';
import { asMeshNodes } from './push.js';
import type { PushOptions } from './push-options.js';
import { type Release, releaseOf } from './release.js';
import { MeshSession } from './session.js';
import { SlotOne } from './slot-one.js';
import { readRows } from './status.js';
import type { TrackedNode } from './tracked-node.js';
import { TransferMeter } from './transfer-meter.js';
import { Verification } from './verification.js';

const suspendRetryMs = 2000;

/** The distributor went on while nobody looked, so its receivers may have installed the image. They are asked. */
async function cancelAndAsk(
  session: MeshSession,
  release: Release,
  view: DistributorView,
): Promise<TrackedNode[]> {
  const batch = attachTo(view, { session, release, slot: new SlotOne(session.distributor) });
  // These install only on an order of ours.
  batch.riders = [];
  readRows((address) => session.track({ address }), view);
  await session.distributor.cancel();
  await new Verification(session, release, batch, { apply: false }).run('canceled');
  for (const node of batch.receivers)
    if (node.cause === 'interrupted' || node.verdict === 'staged') node.send({ type: 'CANCELED' });
  return batch.receivers;
}

/**
 * Suspends or cancels what a detached push left running. False when there is no such thing: anyone
 * else's distribution is left alone.
 */
export async function interruptPush(
  client: SmpClient,
  firmware: Firmware,
  options: PushOptions,
  how: 'suspend' | 'cancel',
): Promise<boolean> {
  const session = await MeshSession.open(client, { ...options, onEvent: undefined });
  const { distributor } = session;
  for (const entry of asMeshNodes(options.nodes)) session.track(entry);
  const view = await distributor.observe();
  const release = releaseOf(firmware, options.force);
  if (!view.parameters || !(await isOurs(view, session, release))) return false;

  if (how === 'cancel') {
    for (const { report } of await cancelAndAsk(session, release, view))
      options.onEvent?.({ type: 'node', node: report });
    return true;
  }
  // A suspend is refused until the first block is under way, and is pointless after the last.
  const deadline =
    distributor.clock.now() + 6 * clientTimeoutMs(view.parameters.timeoutBase, view.parameters.ttl);
  while ((await distributor.phase()) === 'transfer-active') {
    try {
      await distributor.use(({ dfd }) => dfd.suspend());
    } catch (error) {
      const passing = hasCode(error, 'suspend-failed') || hasCode(error, 'wrong-phase');
      if (!passing || distributor.clock.now() > deadline) throw error;
      await distributor.pause(suspendRetryMs);
    }
  }
  const progress = new TransferMeter(release.record.size).read(await distributor.observe());
  options.onEvent?.({ type: 'transfer', progress });
  return true;
}
