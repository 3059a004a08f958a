import { imageFlags } from '../firmware/image.js';
import { type BootFamily, bootFamilies, bootloaderInfo, unlessRefused } from '../smp/groups/bootloader.js';
import { type ImageSlotSizes, slotInfo } from '../smp/groups/image.js';
import type { DeviceLink, DeviceView } from './device-link.js';
import type { Payload } from './payload.js';

/** How a device installs images. */
export interface Bootloader {
  family: BootFamily;
  /** The device did not name its mode. */
  inferred: boolean;
  noDowngrade: boolean;
  /** Undefined when the device does not tell. */
  sizes: ImageSlotSizes[] | undefined;
}

export const choosesByVersion = ({ family }: Bootloader): boolean => family.startsWith('by-version');

export const hasTrials = ({ family }: Bootloader): boolean =>
  family === 'swap' || family === 'by-version-revert';

/** Most devices swap. Images for the other two-slot modes say where they are to run. */
function inferFamily({ server, slots }: DeviceView, { images }: Payload): BootFamily {
  if (server === 'recovery') return 'in-place';
  const placed = imageFlags['ram-load'] | imageFlags['fixed-address'];
  const byVersion =
    images.some(({ number, builds }) => number === 0 && builds.every(({ image }) => image.flags & placed)) ||
    slots.some(({ slot, active }) => slot === 1 && active);
  return byVersion ? 'by-version' : 'swap';
}

export async function identifyBootloader(
  link: DeviceLink,
  view: DeviceView,
  payload: Payload,
): Promise<Bootloader> {
  const { client, requestOptions } = link;
  const info = await link.read(() => unlessRefused(bootloaderInfo(client, requestOptions)));
  const sizes = await link.read(() => unlessRefused(slotInfo(client, requestOptions)));
  const named = info?.mode && bootFamilies[info.mode];
  const hasOneSlot = sizes?.find(({ image }) => image === 0)?.slots.length === 1;
  const family = named ?? (hasOneSlot ? 'in-place' : inferFamily(view, payload));
  return { family, inferred: !named, noDowngrade: info?.noDowngrade ?? false, sizes };
}
