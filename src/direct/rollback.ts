import { sameBytes } from '../bytes.js';
import type { ImageSlot } from '../smp/groups/image.js';
import { type Bootloader, choosesByVersion } from './bootloader.js';
import type { DeviceLink } from './device-link.js';
import { setState, tryErase } from './device-steps.js';
import type { WantedImage } from './payload.js';
import { isArmed, type Standing, standingsIn } from './situation.js';

/** The longest way: boot a pending image, mark the old one, boot that. Twice over, for lost requests. */
const MOST_STEPS = 8;

/** By image number, what the device ran before. */
export type Fallbacks = Map<number, ImageSlot>;

async function stepBack(
  link: DeviceLink,
  standings: Standing[],
  bootloader: Bootloader,
  fallbacks: Fallbacks,
): Promise<boolean> {
  const armed = standings.find((standing) => isArmed(standing, bootloader))?.spare;
  // Most builds cannot withdraw a mark, so the image has to be booted once.
  if (armed) {
    if (!(await tryErase(link, armed))) await link.restart();
    return true;
  }

  const returnable = standings.filter(({ wanted, runs, active, spare }) => {
    // A bootloader that goes by version keeps to a higher one, unless that is on trial.
    if (choosesByVersion(bootloader) && active?.confirmed) return false;
    const fallback = fallbacks.get(wanted.number);
    return runs && spare && fallback && sameBytes(spare.hash, fallback.hash);
  });
  if (returnable.length === 0) return false;
  const kept = returnable.find(({ active, spare }) => active?.confirmed && !spare?.pending);
  // The old image has run before, and a trial would let a power cut bring the new one back.
  if (kept) await setState(link, { hash: kept.spare?.hash, confirm: true });
  else await link.restart();
  return true;
}

/** Returns a device to its fallbacks, as far as it still holds them. */
export async function rollBack(
  link: DeviceLink,
  images: readonly WantedImage[],
  bootloader: Bootloader,
  fallbacks: Fallbacks,
): Promise<void> {
  for (let step = 0; step < MOST_STEPS; step++) {
    const view = await link.observe();
    if (
      view.server !== 'application' ||
      !(await stepBack(link, standingsIn(view, images), bootloader, fallbacks))
    )
      return;
  }
  await link.observe();
}
