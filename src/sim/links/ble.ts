import { asBuffer } from '../../bytes.js';
import { type Clock, systemClock } from '../../clock.js';
import { MeshDfuError } from '../../errors.js';
import { type Logger, silentLogger } from '../../logger.js';
import { piecesOf, smpCharacteristicUuid, smpServiceUuid } from '../../smp/transports/ble/central.js';
import { PacketCollector } from '../../smp/transports/ble/collector.js';
import { virtualHciPath } from '../../smp/transports/ble/virtual-hci.js';
import type { EndpointServer, SmpEndpoint } from '../endpoint.js';
import { joinHub } from './ble/hub.js';
import { type CharacteristicOptions, type Peripheral, startPeripheral } from './ble/peripheral.js';

export interface BleOptions {
  /** "Mesh DFU Distributor" unless given. */
  name?: string;
  /** Whether a request may span several writes, as in Nordic's sample. True unless given. */
  reassembly?: boolean;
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

function smpCharacteristic(
  endpoint: SmpEndpoint,
  { reassembly = true, pairing }: BleOptions,
): CharacteristicOptions {
  const properties = ['writeWithoutResponse', 'notify'];
  const fits = (size: number): boolean => size <= endpoint.buffers.size;
  const requests = new PacketCollector((_firstByte, size) => fits(size));
  let subscriber: { size: number; notify(piece: Buffer): void } | undefined;
  return {
    uuid: smpCharacteristicUuid,
    properties,
    secure: pairing ? properties : [],
    onSubscribe(size, notify) {
      subscriber = { size, notify };
    },
    onUnsubscribe() {
      subscriber = undefined;
      requests.reset();
    },
    onWriteRequest(piece) {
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
  const { clock = systemClock, logger = silentLogger } = options;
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
    const characteristics = [new bleno.Characteristic(smpCharacteristic(endpoint, options))];
    bleno.setServices([new bleno.PrimaryService({ uuid: smpServiceUuid, characteristics })]);
    await peripheral.advertise(name, smpServiceUuid);
    undo.push(
      followPower(endpoint, peripheral, () => {
        peripheral
          .advertise(name, smpServiceUuid)
          .catch((err: unknown) => logger.debug({ err }, 'advertising was not confirmed'));
      }),
    );
    return { connection: `ble:${name}`, address: bleno.address, close };
  } catch (error) {
    await close();
    throw error;
  }
}
