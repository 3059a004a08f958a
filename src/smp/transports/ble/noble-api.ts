/** The part of noble that we use. It is an optional package, so its own types may be absent. */
import type { EventEmitter } from 'node:events';
import type { SerialPort } from 'serialport';
import type { HostHci } from './host-stack.js';

export interface NobleCharacteristic extends EventEmitter {
  readonly uuid: string;
  readonly properties: string[];
  subscribeAsync(): Promise<void>;
  writeAsync(data: Buffer, withoutResponse: boolean): Promise<void>;
}

export interface NobleService {
  discoverCharacteristicsAsync(uuids: string[]): Promise<NobleCharacteristic[]>;
}

export interface NoblePeripheral extends EventEmitter {
  readonly id: string;
  readonly address: string | undefined;
  readonly connectable: boolean | undefined;
  readonly rssi: number;
  readonly mtu: number | null;
  readonly advertisement: { localName?: string; serviceUuids?: string[] };
  state: string;
  connectAsync(parameters: object): Promise<void>;
  cancelConnect(): void;
  disconnectAsync(): Promise<void>;
  discoverServicesAsync(uuids: string[]): Promise<NobleService[]>;
}

/** Private to noble, which is why package.json pins its exact version. */
export interface NobleHci extends HostHci {
  _userChannel: unknown;
  _aclQueue: { handle: number }[];
  readonly _aclConnections: Map<number, unknown>;
  flushAcl(): Promise<void>;
  onSocketData(data: Buffer): void;
}

export interface NobleBindings extends EventEmitter {
  _state?: string;
  /** Absent on macOS and Windows, where noble uses the system's own stack. */
  readonly _hci?: NobleHci;
  /** Connection handles by peripheral id. */
  readonly _handles?: Record<string, number>;
}

export interface Noble extends EventEmitter {
  /** The first read opens the adapter, and throws when that fails. */
  readonly state: string;
  readonly _bindings: NobleBindings;
  startScanningAsync(serviceUuids: string[], allowDuplicates: boolean): Promise<void>;
  stopScanning(): void;
  /** Only @stoprocent/noble can let go of its adapter. */
  stop?(): void;
}

export interface HciSocket extends EventEmitter {
  bindRaw(deviceId: number | undefined, parameters: unknown): void;
  isDevUp(): boolean;
  write(packet: Buffer): void;
}

export interface UartSocket extends HciSocket {
  readonly _serialDevice: SerialPort;
  _handleReconnection(): void;
}

export interface StoprocentHci extends NobleHci {
  readonly _socket: HciSocket;
  readonly _deviceId: number | undefined;
  readonly _bindParams: unknown;
  _bound: boolean;
  _isDevUp: boolean | null;
}

export interface StoprocentBindings extends NobleBindings {
  _isScanning: boolean;
  _isScanningStarted: boolean;
  readonly _cancelledConnectionUuid: string | null;
  onLeConnComplete(...event: unknown[]): void;
  stopScanning(): void;
}
