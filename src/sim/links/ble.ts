import { asBuffer } from '../../bytes.js';
import { type Clock, systemClock } from '../../clock.js';
import { MeshDfuError } from '../../errors.js';
import { type Logger, silentLogger } from '../../logger.js';
import { type GattProfile, smpProfile } from '../../smp/transports/ble/central.js';
import { PacketCollector } from '../../smp/transports/ble/collector.js';
import { virtualHciPath } from '../../smp/transports/ble/virtual-hci.js';
import { piecesOf } from '../../smp/transports/pieces.js';
import type { EndpointServer, SmpEndpoint } from '../endpoint.js';
import { joinHub } from './ble/hub.js';
import {
  type CharacteristicHandlers,
  type CharacteristicOptions,
  type Peripheral,
  startPeripheral,
} from './ble/peripheral.js';

export interface BleOptions {
  /** "Mesh DFU Distributor" unless given. */
  name?: string;
  /** Whether a request may span several writes, as in Nordic's sample. True unless given. */
  reassembly?: boolean;
  /** The service that carries the endpoint's messages: SMP's unless given. */
  profile?: GattProfile;
  /** Demands an encrypted link, which the virtual controller never grants. */
  pairing?: boolean;
  /** The virtual controller's socket: MESHDFU_VIRTUAL_HCI unless given. With neither, the real adapter is used. */
  virtualHci?: string;
  clock?: Clock;
  logger?: Logger;
}

export interface BleServer extends EndpointServer {
  readonly address: string;
}

/** What is left of a scan response after the field's own header. */
const maxNameBytes = 29;

const attSuccess = 0;

function characteristicsOf(
  endpoint: SmpEndpoint,
  profile: GattProfile,
  { reassembly = true, pairing }: BleOptions,
): CharacteristicOptions[] {
  const fits = (size: number): boolean => size <= endpoint.buffers.size;
  const requests = new PacketCollector((piece) => {
    const size = profile.messageSize(piece);
    return size !== undefined && fits(size) ? size : undefined;
  });
  let subscriber: { size: number; notify(piece: Buffer): void } | undefined;
  const handlers: CharacteristicHandlers = {
    onSubscribe(size, notify) {
      subscriber = { size, notify };
    },
    onUnsubscribe() {
      subscriber = undefined;
      requests.reset();
    },
    onWriteRequest(piece, _offset, _withoutResponse, respond) {
      respond(attSuccess);
      const request = reassembly ? requests.add(piece) : piece;
      if (!request || !fits(request.length)) return;
      const asker = subscriber;
      endpoint.receive(request, (reply) => {
        // A reply to a connection that has ended must not reach the next one.
        if (!asker || asker !== subscriber) return;
        for (const part of piecesOf(reply, asker.size)) asker.notify(asBuffer(part));
      });
    },
  };
  return [...new Set([profile.requests, profile.replies])].map((uuid) => {
    const properties = [
      ...(uuid === profile.requests ? ['write', 'writeWithoutResponse'] : []),
      ...(uuid === profile.replies ? ['notify'] : []),
    ];
    return { uuid, properties, secure: pairing ? properties : [], ...handlers };
  });
}

/** Keeps the peripheral silent while the device is down. Returns a function that stops doing so. */
function followPower(endpoint: SmpEndpoint, peripheral: Peripheral, advertise: () => void): () => void {
  let isUp = true;
  // A central may have connected just as the device went down.
  peripheral.bleno.on('accept', () => {
    if (!isUp) peripheral.fallSilent();
  });
  return endpoint.observe({
    down() {
      isUp = false;
      peripheral.fallSilent();
    },
    up() {
      isUp = true;
      advertise();
    },
  });
}

/** Serves a device through bleno. On a virtual controller, the first server also hosts the hub for all others. */
export async function serveBle(endpoint: SmpEndpoint, options: BleOptions = {}): Promise<BleServer> {
  const { name = 'Mesh DFU Distributor', virtualHci = virtualHciPath() } = options;
  const { clock = systemClock, logger = silentLogger, profile = smpProfile } = options;
  if (name === '' || Buffer.byteLength(name) > maxNameBytes) {
    throw new MeshDfuError(
      'input',
      'ble-bad-name',
      `The name "${name}" does not fit in an advertisement.`,
      `Give a name of 1 to ${maxNameBytes} bytes.`,
    );
  }

  const undo: (() => unknown)[] = [];
  const close = async (): Promise<void> => {
    for (const step of undo.splice(0).reverse()) await step();
  };
  try {
    const virtual = virtualHci === undefined ? undefined : await joinHub(virtualHci, clock);
    undo.push(
      () => virtual?.ownHub?.close(),
      () => virtual?.stream.destroy(),
    );
    const peripheral = await startPeripheral(clock, virtual?.stream);
    undo.push(peripheral.stop, peripheral.fallSilent);

    const { bleno } = peripheral;
    const characteristics = characteristicsOf(endpoint, profile, options).map(
      (each) => new bleno.Characteristic(each),
    );
    bleno.setServices([new bleno.PrimaryService({ uuid: profile.service, characteristics })]);
    await peripheral.advertise(name, profile.service);
    undo.push(
      followPower(endpoint, peripheral, () => {
        peripheral
          .advertise(name, profile.service)
          .catch((err: unknown) => logger.debug({ err }, 'advertising was not confirmed'));
      }),
    );
    return { connection: `ble:${name}`, address: bleno.address, close };
  } catch (error) {
    await close();
    throw error;
  }
}
