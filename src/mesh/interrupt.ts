import { hasCode } from '../../shell/exec.js';
import { clientTimeoutMs } from '../../state-machines/blob-transfer/layout.js';
import type { Firmware } from '../firmware/firmware.js';
import type { SmpClient } from '../smp/client.js';
import { isOurs } from './attachment.js';
import { asMeshNodes } from './push.js';
import type { PushOptions } from './push-options.js';
import { releaseOf } from './release.js';
import { MeshSession } from './session.js';
import { TransferMeter } from './transfer-meter.js';

const suspendRetryMs = 2000;

/** Suspends or cancels what a detached push left running. Anyone else's distribution is left alone. */
export async function interruptPush(
  client: SmpClient,
  firmware: Firmware,
  options: PushOptions,
  how: 'suspend' | 'cancel',
): Promise<void> {
  const session = await MeshSession.open(client, { ...options, onEvent: undefined });
  const { distributor } = session;
  for (const entry of asMeshNodes(options.nodes)) session.track(entry);
  const view = await distributor.observe();
  const release = releaseOf(firmware, options.force);
  if (!view.parameters || !(await isOurs(view, session, release))) return;

  if (how === 'cancel') return distributor.cancel();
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
}
