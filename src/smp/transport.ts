import type { MeshDfuError } from '../errors.js';

export interface TransportListener {
  /** One whole SMP packet from the device. */
  packet(packet: Uint8Array): void;
  /** The link ended without `close()` being called. */
  lost(error: MeshDfuError): void;
  /** A line of the device's own output, on links that carry any. */
  console?(line: string): void;
}

/** The device's SMP buffers. */
export interface DeviceBuffers {
  /** Bytes in each, SMP header included. */
  size: number;
  count: number;
}

/** An open link that carries whole SMP packets, and may lose them. */
export interface Transport {
  /** The largest packet that this link can deliver to a device with such buffers. */
  maxPacketSize(buffers: DeviceBuffers): number;
  /**
   * Set when `maxPacketSize` holds only for devices that join a packet from pieces (BLE):
   * the largest packet that every device takes.
   */
  readonly unfragmentedSize?: number;
  /** Set when a large request must be answered before the next is sent. */
  readonly oneAtATime?: boolean;
  /** Resolves once the packet has left, as far as the link can tell. Reply deadlines count from then. */
  send(packet: Uint8Array): Promise<void>;
  /** Tells a link that paces itself that a request of this size got no answer. */
  noteLoss?(packetSize: number): void;
  close(): Promise<void>;
}

/** Opens a link; called again to reconnect. Rejects with a `MeshDfuError`, within a deadline. */
export type Connector = (listener: TransportListener, signal?: AbortSignal) => Promise<Transport>;
