import { type Clock, systemClock } from '../../clock.js';
import { MeshDfuError } from '../../errors.js';
import { type Logger, silentLogger } from '../../logger.js';
import type { Connector, Transport } from '../transport.js';
import { type Advertiser, type GattProfile, type SmpChannel, smpProfile } from './ble/central.js';
import { PacketCollector } from './ble/collector.js';
import { openNobleCentral } from './ble/noble-central.js';
import { findDevice, scanFor } from './ble/search.js';
import type { BleSettings, Radio } from './ble/settings.js';
import { piecesOf } from './pieces.js';

export type { Advertiser } from './ble/central.js';
export type { BleSettings } from './ble/settings.js';

export interface BleScanSettings extends Radio {
  durationMs: number;
  /** Ends the scan early, with what has been heard so far. */
  signal?: AbortSignal;
}

interface Surroundings {
  clock?: Clock;
  logger?: Logger;
}

/** A device would fill the gap of a dropped write from the next request, and store the wrong bytes. */
const mostUnpacedWrites = 10;

function transportOn(channel: SmpChannel, replies: PacketCollector, profile: GattProfile): Transport {
  let writing: Promise<void> = Promise.resolve();
  return {
    unfragmentedSize: profile.alwaysJoinsWrites ? undefined : channel.writeSize,
    maxPacketSize: ({ size }) =>
      channel.mayDropWrites ? Math.min(size, mostUnpacedWrites * channel.writeSize) : size,
    oneAtATime: channel.mayDropWrites,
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
  settings: BleSettings,
  {
    clock = systemClock,
    logger = silentLogger,
    profile = smpProfile,
  }: Surroundings & { profile?: GattProfile } = {},
): Connector {
  const { name, address, connectTimeoutMs, writeWithResponse, mtu } = settings;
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
    const central = await openNobleCentral(settings, { clock, logger }, signal);
    const replies = new PacketCollector((piece) =>
      profile.startsReply(piece) ? profile.messageSize(piece) : undefined,
    );
    const notification = (bytes: Uint8Array): void => {
      const packet = replies.add(bytes);
      if (packet) listener.packet(packet);
    };
    return central.inTurn(async () => {
      const found = await findDevice(
        central,
        { name, address: knownAddress, limitMs: connectTimeoutMs },
        clock,
        signal,
      );
      const channel = await central.connect(
        found,
        { notification, lost: (error) => listener.lost(error) },
        { profile, connectTimeoutMs, writeWithResponse, mtu, signal },
      );
      knownAddress = found;
      logger.debug({ address: found, writeSize: channel.writeSize }, 'Bluetooth connected');
      return transportOn(channel, replies, profile);
    });
  };
}

/** The connectable devices nearby: those that advertise SMP first, then the strongest. */
export async function scanBle(
  { durationMs, signal, ...radio }: BleScanSettings,
  { clock = systemClock, logger = silentLogger }: Surroundings = {},
): Promise<Advertiser[]> {
  const heard = new Map<string, Advertiser>();
  try {
    const central = await openNobleCentral(radio, { clock, logger }, signal);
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
