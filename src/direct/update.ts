import { MeshDfuError } from '../errors.js';
import type { Firmware } from '../firmware/firmware.js';
import type { SmpClient } from '../smp/client.js';
import { DeviceUpdate } from './device-update.js';
import { failures } from './explanations.js';
import type { UpdateOptions, UpdateResult } from './options.js';
import { payloadOf } from './payload.js';

export type {
  UpdateEvent,
  UpdateOptions,
  UpdateResult,
  UpdateStep,
} from './options.js';

/** After these, the device may be left with some or all of a firmware that is not to be kept. */
const undone = [
  failures.unhealthy,
  failures['not-self-confirmed'],
  failures.reverted,
  failures.rejected,
  failures['not-booted'],
];

/**
 * Installs the firmware on one device: uploads, tests, restarts, sees it running, and confirms. It keeps
 * no record, so the same call finishes an update that was cut short. Throws only while the device is
 * untouched, or when aborted.
 */
export async function updateDevice(
  client: SmpClient,
  firmware: Firmware,
  options: UpdateOptions = {},
): Promise<UpdateResult> {
  const update = new DeviceUpdate(client, payloadOf(firmware), options);
  try {
    await update.advance('confirmed');
    if (undone.some(({ code }) => code === update.failure?.code)) await update.rollBack();
    return update.result();
  } catch (error) {
    if (options.signal?.aborted || !update.link.touched || !(error instanceof MeshDfuError)) throw error;
    const message = [update.failure?.message, error.message].filter(Boolean).join(' ');
    return update.result({ code: error.code, message, hint: error.hint });
  }
}
