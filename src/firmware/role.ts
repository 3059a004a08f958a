import type { Firmware } from './firmware.js';

const distributionServerModel = 0x1404;

/** The kind of node that the firmware is built for, judged by its composition. */
export function roleFor({ mesh }: Firmware): 'target' | 'distributor' {
  const distributes = mesh?.composition?.elements.some(({ sigModels }) =>
    sigModels.includes(distributionServerModel),
  );
  return distributes ? 'distributor' : 'target';
}
