import { MeshDfuError } from '../errors.js';
import { bootFamilies, bootloaderInfo, unlessRefused } from '../smp/groups/bootloader.js';
import type { Distributor } from './distributor.js';

const buildAsNordicDoes = 'Build the distributor with SB_CONFIG_MCUBOOT_MODE_SWAP_USING_MOVE.';

/**
 * Throws if the distributor's bootloader makes an upload unsafe, and gives a warning if it may make it useless.
 * Most builds name their mode; the others pass.
 */
export async function vetBootMode(
  distributor: Distributor,
): Promise<{ message: string; hint: string } | undefined> {
  const { client, signal } = distributor;
  const mode = (await distributor.use(() => unlessRefused(bootloaderInfo(client, { signal }))))?.mode;
  if (mode && bootFamilies[mode] === 'by-version') {
    throw new MeshDfuError(
      'refused',
      'boots-uploads',
      `The distributor's bootloader (${mode}) runs the highest version that it holds, so it could boot an image meant for the nodes.`,
      buildAsNordicDoes,
    );
  }
  if (mode !== 'swap-offset') return undefined;
  return {
    message:
      "The distributor's bootloader (swap-offset) has uploads stored one sector into the slot. Nordic's sample sends from the slot's start, and no node can install that.",
    hint: `${buildAsNordicDoes} Firmware that allows for the offset needs no change.`,
  };
}
