import type { FirmwareOptions } from '../../firmware/firmware.js';
import type { JobRequest } from '../jobs/request.js';

export function firmwareOptionsOf({ firmware = {} }: JobRequest): FirmwareOptions {
  const bytes = (hex: string | undefined): Uint8Array | undefined =>
    hex === undefined ? undefined : Buffer.from(hex, 'hex');
  return { ...firmware, fwid: bytes(firmware.fwid), metadata: bytes(firmware.metadata) };
}
