import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import type { Clock } from '../../../clock.js';
import { adapterFailure, explainStartFailure, explainState } from '../../../smp/transports/ble/failures.js';
import { type HostHci, loadHostStack, startHostStack } from '../../../smp/transports/ble/host-stack.js';
import { withDeadline } from '../../../smp/transports/deadline.js';

export interface CharacteristicHandlers {
  onSubscribe(size: number, notify: (piece: Buffer) => void): void;
  onUnsubscribe(): void;
  onWriteRequest(
    piece: Buffer,
    offset: number,
    withoutResponse: boolean,
    respond: (result: number) => void,
  ): void;
}

export interface CharacteristicOptions extends CharacteristicHandlers {
  uuid: string;
  properties: string[];
  /** The properties that need an encrypted link. */
  secure: string[];
}

/** The part of bleno that we use. It is an optional package, so its own types may be absent. */
export interface Bleno extends EventEmitter {
  readonly state: string;
  readonly address: string;
  readonly _bindings: { _hci?: HostHci };
  readonly Characteristic: new (options: CharacteristicOptions) => object;
  readonly PrimaryService: new (options: { uuid: string; characteristics: object[] }) => object;
  setServices(services: object[]): void;
  startAdvertising(name: string, serviceUuids: string[]): void;
  stopAdvertising(): void;
  disconnect(): void;
}

export interface Peripheral {
  bleno: Bleno;
  /** Resolves once bleno has confirmed. */
  advertise(name: string, serviceUuid: string): Promise<void>;
  /** Stops advertising, and drops the connection. */
  fallSilent(): void;
  stop(): void;
}

const adapterLimitMs = 5000;

/** Starts a bleno of our own, on a virtual controller or on the real adapter, and waits until that is on. */
export async function startPeripheral(clock: Clock, virtual?: Socket): Promise<Peripheral> {
  const deadline = { clock, limitMs: adapterLimitMs, late: () => adapterFailure('ble-adapter-stalled') };
  const { bleno, poweredOn, stop } = load(virtual);
  try {
    await withDeadline(poweredOn, deadline);
  } catch (error) {
    stop();
    throw error;
  }
  const advertise = (name: string, serviceUuid: string): Promise<void> =>
    new Promise<void>((resolve, reject) => {
      bleno.removeAllListeners('advertisingStart').once('advertisingStart', () => resolve());
      bleno
        .removeAllListeners('advertisingStartError')
        .once('advertisingStartError', (cause) => reject(explainStartFailure(cause)));
      bleno.startAdvertising(name, [serviceUuid]);
    });
  return {
    bleno,
    advertise: (name, serviceUuid) => withDeadline(advertise(name, serviceUuid), deadline),
    fallSilent() {
      bleno.stopAdvertising();
      bleno.disconnect();
    },
    stop,
  };
}

function load(virtual: Socket | undefined): { bleno: Bleno; poweredOn: Promise<void>; stop: () => void } {
  try {
    const bleno = loadHostStack<Bleno>(
      '@abandonware/bleno',
      (require) => require('@abandonware/bleno'),
      virtual,
    );
    let stateChanged = (_state: string): void => {};
    const poweredOn = new Promise<void>((resolve, reject) => {
      stateChanged = (state) => {
        const failure = explainState(state);
        if (failure) reject(failure);
        else if (state === 'poweredOn') resolve();
      };
    });
    // The first listener opens the adapter, and misses a state that is known at once.
    const stop = startHostStack(() => bleno.on('stateChange', stateChanged), bleno._bindings._hci);
    stateChanged(bleno.state);
    return { bleno, poweredOn, stop };
  } catch (cause) {
    throw explainStartFailure(cause);
  }
}
