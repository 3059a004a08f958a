import type { MeshDfuError } from '../../../errors.js';

export const smpServiceUuid = '8d53dc1d1db74cd3868b8a527460aa84';
export const smpCharacteristicUuid = 'da2e7828fbce4e01ae9e261174997c48';

export interface Advertiser {
  /** As in `c0:11:22:33:44:55`. macOS hides addresses and gives a UUID instead. */
  address: string;
  name: string | null;
  /** In dBm. */
  rssi: number;
  /** Whether it advertises the SMP service. A device may have it without saying so. */
  advertisesSmp: boolean;
}

export interface ChannelListener {
  notification(bytes: Uint8Array): void;
  /** The connection ended without `close()` being called. */
  lost(error: MeshDfuError): void;
}

/** A connection that is subscribed to the SMP characteristic. */
export interface SmpChannel {
  /** The most bytes in one write. */
  readonly writeSize: number;
  /** Writes without response. Resolves once the controller has the bytes. */
  write(bytes: Uint8Array): Promise<void>;
  close(): Promise<void>;
}

/** All that the transport needs of a Bluetooth library. Every call ends within a deadline. */
export interface Central {
  /** Reports each connectable advertisement until `stop` is aborted. */
  scan(heard: (advertiser: Advertiser) => void, stop: AbortSignal): Promise<void>;
  /** Connects to a device that a scan has reported. */
  connect(address: string, listener: ChannelListener, signal?: AbortSignal): Promise<SmpChannel>;
}

/** The pieces in which a packet is written or notified. */
export function* piecesOf(packet: Uint8Array, size: number): Generator<Uint8Array> {
  for (let start = 0; start < packet.length; start += size) yield packet.subarray(start, start + size);
}
