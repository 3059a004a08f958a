import { MeshDfuError } from '../errors.js';
import type { SmpClient } from './client.js';
import { echo } from './groups/os.js';
import { packetSize } from './packet.js';
import { hasReturnCode, returnCodes, SmpError } from './smp-error.js';

const MAX_WINDOW = 16;
const MAX_PACKET_SIZE = 32_768;

export interface UploadLimits {
  packetSize: number;
  /** Requests in flight. */
  window: number;
}

/** Sends an echo just longer than one write. The excess is less than a header, so it cannot pass for a request. */
async function joinsWrites(client: SmpClient, writeSize: number, signal?: AbortSignal): Promise<boolean> {
  let text = 'x'.repeat(writeSize);
  while (packetSize({ d: text.slice(1) }) > writeSize) text = text.slice(1);
  try {
    await echo(client, text, { signal });
    return true;
  } catch (error) {
    // The length is checked first, so even "not supported" shows that the whole packet arrived.
    if (error instanceof SmpError) return !hasReturnCode(error, returnCodes.corrupt);
    if (error instanceof MeshDfuError && error.code === 'timeout') return false;
    throw error;
  }
}

/** What the device's buffers and the link allow together. */
export async function findUploadLimits(client: SmpClient, signal?: AbortSignal): Promise<UploadLimits> {
  const buffers = await client.buffers({ signal });
  const transport = await client.transport(signal);
  const largest = Math.min(transport.maxPacketSize(buffers), MAX_PACKET_SIZE);
  const certain = Math.min(transport.unfragmentedSize ?? largest, largest);
  return {
    packetSize: certain < largest && (await joinsWrites(client, certain, signal)) ? largest : certain,
    // The device needs one buffer for its reply.
    window: transport.oneAtATime ? 1 : Math.max(1, Math.min(buffers.count - 1, MAX_WINDOW)),
  };
}
