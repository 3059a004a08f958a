import { type Clock, systemClock } from '../../clock.js';
import { MeshDfuError } from '../../errors.js';
import { type Logger, silentLogger } from '../../logger.js';
import type { Connector, Transport } from '../transport.js';
import { type Advertiser, piecesOf, type SmpChannel } from './ble/central.js';
import { PacketCollector } from './ble/collector.js';
import { openNobleCentral } from './ble/noble-central.js';
import { findDevice, scanFor } from './ble/search.js';

export type { Advertiser } from './ble/central.js';

export interface BleSettings {
  /** The advertised name, in any letter case. Not used when there is an address. */
  name?: string;
  address?: string;
  /** The n of hciN. The first adapter that is on, unless given. */
  adapter?: number;
}

export interface BleScanSettings {
  durationMs: number;
  adapter?: number;
  /** Ends the scan early, with what has been heard so far. */
  signal?: AbortSignal;
}

interface Surroundings {
  clock?: Clock;
  logger?: Logger;
}

/** Reserved bits clear, and an operation of 1 or 3. */
const startsReply = (firstByte: number): boolean => (firstByte & 0xe5) === 0x01;

function transportOn(channel: SmpChannel, replies: PacketCollector): Transport {
  let writing: Promise<void> = Promise.resolve();
  return {
    unfragmentedSize: channel.writeSize,
    maxPacketSize: (buffers) => buffers.size,
    send(packet) {
      // One packet after the other: the device could not tell their pieces apart.
      const written = writing.then(async () => {
        for (const piece of piecesOf(packet, channel.writeSize)) await channel.write(piece);
      });
      writing = written.catch(() => {});
      return written;
    },
    // A reply that the device broke off would otherwise swallow the next ones.
    noteLoss: () => replies.reset(),
    close: () => channel.close(),
  };
}

/** SMP over Bluetooth LE. A reconnect goes to the same device, never to another of that name. */
export function bleConnector(
  { name, address, adapter }: BleSettings,
  { clock = systemClock, logger = silentLogger }: Surroundings = {},
): Connector {
  let knownAddress = address;
  return async (listener, signal) => {
    if (!name && !address) {
      throw new MeshDfuError(
        'input',
        'ble-no-device-given',
        'The Bluetooth connection names no device.',
        'Give "-c ble:NAME" or "-c ble:ADDRESS". "meshdfu scan --ble" lists the devices nearby.',
      );
    }
    const central = await openNobleCentral(adapter, { clock, logger }, signal);
    const found = await findDevice(central, { name, address: knownAddress }, clock, signal);
    const replies = new PacketCollector(startsReply);
    const notification = (bytes: Uint8Array): void => {
      const packet = replies.add(bytes);
      if (packet) listener.packet(packet);
    };
    const channel = await central.connect(
      found,
      { notification, lost: (error) => listener.lost(error) },
      signal,
    );
    knownAddress = found;
    logger.debug({ address: found, writeSize: channel.writeSize }, 'Bluetooth connected');
    return transportOn(channel, replies);
  };
}

/** The connectable devices nearby: those that advertise SMP first, then the strongest. */
export async function scanBle(
  { durationMs, adapter, signal }: BleScanSettings,
  { clock = systemClock, logger = silentLogger }: Surroundings = {},
): Promise<Advertiser[]> {
  const heard = new Map<string, Advertiser>();
  try {
    const central = await openNobleCentral(adapter, { clock, logger }, signal);
    await scanFor(central, { clock, durationMs, signal }, (advertiser) => {
      // A mesh node takes turns between several advertisements, and only one of them tells all.
      const earlier = heard.get(advertiser.address);
      if (!earlier) logger.debug(advertiser, 'Bluetooth device heard');
      heard.set(advertiser.address, {
        ...advertiser,
        name: advertiser.name ?? earlier?.name ?? null,
        advertisesSmp: advertiser.advertisesSmp || (earlier?.advertisesSmp ?? false),
      });
      return undefined;
    });
  } catch (error) {
    if (!signal?.aborted) throw error;
  }
  return [...heard.values()].sort(
    (a, b) => Number(b.advertisesSmp) - Number(a.advertisesSmp) || b.rssi - a.rssi,
  );
}
