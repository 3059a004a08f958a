import { distributionState } from '../../../shell/hazards.js';
import { isAtRest } from '../../../shell/protocol.js';
import { MeshDfuError } from '../../errors.js';
import type { SmpClient } from '../../smp/client.js';
import { shellOf } from '../../smp/groups/shell.js';
import { SmpError } from '../../smp/smp-error.js';

/** Goes before a write to flash. Throws for a distributor that is sending from it. */
export async function inspectDistributor(client: SmpClient): Promise<{ isDistributor: boolean }> {
  const exec = shellOf(client, { tries: 3, timeoutMs: client.timeoutMs });
  const state = await distributionState(exec).catch((error) => {
    // It has no shell.
    if (error instanceof SmpError) return undefined;
    throw error;
  });
  const phase = state?.phase;
  if (phase === undefined || isAtRest(phase)) return { isDistributor: phase !== undefined };
  throw new MeshDfuError(
    'refused',
    'distributor-busy',
    `This device is a distributor in the phase ${phase}, and writing to its flash would spoil what the nodes get.`,
    'Wait for the distribution to end, or stop it with "meshdfu mesh cancel".',
  );
}
