import type { MeshDfuError } from '../../../errors.js';
import { smpPacketSize, startsSmpReply } from '../message-format.js';
import type { ChannelSettings } from './settings.js';

export const smpServiceUuid = '8d53dc1d1db74cd3868b8a527460aa84';
export const smpCharacteristicUuid = 'da2e7828fbce4e01ae9e261174997c48';

/** A GATT service that carries messages, and how they are told apart. */
export interface GattProfile {
  name: string;
  /** The UUIDs of the service and its characteristics. */
  service: string;
  requests: string;
  replies: string;
  /** The size of the message that starts with these bytes, if they tell it. */
  messageSize(start: Uint8Array): number | undefined;
  startsReply(piece: Uint8Array): boolean;
  /** Whether every device joins a request from several writes. */
  alwaysJoinsWrites: boolean;
}

export const smpProfile: GattProfile = {
  name: 'SMP',
  service: smpServiceUuid,
  requests: smpCharacteristicUuid,
  replies: smpCharacteristicUuid,
  messageSize: smpPacketSize,
  startsReply: startsSmpReply,
  alwaysJoinsWrites: false,
};

export interface ChannelOptions extends ChannelSettings {
  /** SMP's unless given. */
  profile?: GattProfile;
  signal?: AbortSignal;
}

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

/** A connection that is subscribed to the device's replies. */
export interface SmpChannel {
  /** The most bytes in one write. */
  readonly writeSize: number;
  /** Nothing holds a writer back, so only the device's replies can. */
  readonly mayDropWrites: boolean;
  /** Resolves once the controller has the bytes, or with `writeWithResponse` the device. */
  write(bytes: Uint8Array): Promise<void>;
  close(): Promise<void>;
}

/** All that the transport needs of a Bluetooth library. Every call ends within a deadline. */
export interface Central {
  /** Reports each connectable advertisement until `stop` is aborted. */
  scan(heard: (advertiser: Advertiser) => void, stop: AbortSignal): Promise<void>;
  /** Connects to a device that a scan has reported. */
  connect(address: string, listener: ChannelListener, options?: ChannelOptions): Promise<SmpChannel>;
  /** Runs a search and its connection, after those of others if the library cannot overlap them. */
  inTurn<Result>(work: () => Promise<Result>): Promise<Result>;
}
