import { once } from 'node:events';
import { asBuffer } from '../../../bytes.js';
import type { Clock } from '../../../clock.js';
import { MeshDfuError, messageOf } from '../../../errors.js';
import type { Logger } from '../../../logger.js';
import { withDeadline } from '../deadline.js';
import { type ChannelListener, type ChannelOptions, type SmpChannel, smpProfile } from './central.js';
import {
  adapterFailure,
  connectFailed,
  disconnected,
  noSmpService,
  noWriteResponse,
  pairingRequired,
} from './failures.js';
import { listenUntil } from './listeners.js';
import type { NobleAdapter } from './noble-adapter.js';
import type { NobleCharacteristic, NoblePeripheral } from './noble-api.js';

export interface NobleContext {
  adapter: NobleAdapter;
  clock: Clock;
  logger: Logger;
}

const stepLimitMs = 10_000;
const disconnectLimitMs = 2000;

const leastMtu = 23;
/** What noble asks for over HCI. It then adopts the peer's answer even if that is larger. */
const requestedMtu = 256;
const attWriteHeaderSize = 3;

/** 7.5 to 15 ms between events, and 4 s of silence allowed: noble's 0.42 s does not outlast a flash erase. */
const connectionParameters = { minInterval: 6, maxInterval: 12, latency: 0, timeout: 400 };

const l2capChannel = { att: 4, securityManager: 6 };
const attErrorResponse = 0x01;
/** Insufficient authentication, authorization, key size and encryption. */
const attSecurityErrors: unknown[] = [0x05, 0x08, 0x0c, 0x0f];
const pairingFailed = 0x05;

/** One connection. noble's calls hang when the link drops, so each races its end and a deadline. */
export class NobleChannel implements SmpChannel {
  readonly #peripheral: NoblePeripheral;
  readonly #label: string;
  readonly #context: NobleContext & ChannelOptions;
  readonly #listener: ChannelListener;
  readonly #ended = new AbortController();
  /** Set once the channel is ready. */
  #characteristic: NobleCharacteristic | undefined;
  #securityDemands = 0;
  #disconnecting: Promise<void> = Promise.resolve();

  constructor(
    peripheral: NoblePeripheral,
    label: string,
    listener: ChannelListener,
    context: NobleContext & ChannelOptions,
  ) {
    this.#peripheral = peripheral;
    this.#label = label;
    this.#listener = listener;
    this.#context = context;
  }

  /** Right only after discovery: until then noble's MTU is null, or that of an earlier connection. */
  get writeSize(): number {
    const agreed = Math.min(this.#peripheral.mtu ?? leastMtu, requestedMtu);
    const { adapter, mtu = agreed } = this.#context;
    return (adapter.hci ? Math.min(mtu, agreed) : mtu) - attWriteHeaderSize;
  }

  /** macOS drops the writes that it has no room for, and noble neither asks nor tells. */
  get mayDropWrites(): boolean {
    const { adapter, writeWithResponse } = this.#context;
    return process.platform === 'darwin' && !adapter.hci && !writeWithResponse;
  }

  async open(): Promise<void> {
    const { signal, profile = smpProfile, connectTimeoutMs, writeWithResponse } = this.#context;
    const peripheral = this.#peripheral;
    if (peripheral.state === 'connected' || peripheral.state === 'connecting') {
      throw connectFailed(this.#label, 'this program is already connected to it.');
    }
    this.#watch();
    const step = <T>(name: string, work: Promise<T>, limitMs?: number): Promise<T> =>
      this.#race(work, () => connectFailed(this.#label, `it did not answer the ${name}.`), limitMs);
    const abort = (): void => this.#end(signal?.reason);
    signal?.addEventListener('abort', abort);
    try {
      await step('connection request', peripheral.connectAsync(connectionParameters), connectTimeoutMs);
      const [service] = await step('service discovery', peripheral.discoverServicesAsync([profile.service]));
      const search = service?.discoverCharacteristicsAsync([...new Set([profile.requests, profile.replies])]);
      const found = search ? await step('service discovery', search) : [];
      const requests = found.find(({ uuid }) => uuid === profile.requests);
      const replies = found.find(({ uuid }) => uuid === profile.replies);
      if (!requests || !replies) throw noSmpService(this.#label, profile.name);
      if (writeWithResponse && !requests.properties.includes('write')) throw noWriteResponse(this.#label);
      listenUntil(this.#ended.signal, replies, 'data', (bytes: Buffer) => this.#listener.notification(bytes));
      await step('subscription', replies.subscribeAsync());
      this.#ended.signal.throwIfAborted();
      this.#characteristic = requests;
    } catch (cause) {
      this.#end(cause);
      await this.#disconnecting;
      signal?.throwIfAborted();
      if (this.#securityDemands > 0) throw pairingRequired(this.#label);
      throw cause instanceof MeshDfuError ? cause : connectFailed(this.#label, messageOf(cause));
    } finally {
      signal?.removeEventListener('abort', abort);
    }
  }

  async write(bytes: Uint8Array): Promise<void> {
    const { signal } = this.#ended;
    signal.throwIfAborted();
    const { adapter, writeWithResponse } = this.#context;
    // noble calls a write done as soon as it is in a queue that has no limit.
    const drained = adapter.hci && once(adapter, 'drained', { signal });
    const queued = this.#characteristic?.writeAsync(asBuffer(bytes), !writeWithResponse);
    try {
      await this.#race(Promise.all([queued, drained]), () => adapterFailure('ble-adapter-stalled'));
    } catch (cause) {
      this.#lose(cause instanceof MeshDfuError ? cause : disconnected(this.#label));
      throw signal.reason;
    }
  }

  close(): Promise<void> {
    this.#end(disconnected(this.#label));
    return this.#disconnecting;
  }

  #race<T>(work: Promise<T>, late: () => Error, limitMs = stepLimitMs): Promise<T> {
    const { clock } = this.#context;
    return withDeadline(work, { clock, limitMs, late, signal: this.#ended.signal });
  }

  #watch(): void {
    const { adapter, logger } = this.#context;
    const { signal } = this.#ended;
    listenUntil(signal, this.#peripheral, 'disconnect', (reason: unknown) => {
      logger.debug({ reason }, 'Bluetooth connection ended');
      this.#lose(disconnected(this.#label));
    });
    listenUntil(signal, adapter, 'failed', (error: MeshDfuError) => {
      // No disconnection will be reported, and noble would refuse to connect again.
      this.#peripheral.state = 'disconnected';
      this.#lose(error);
    });
    listenUntil(signal, adapter, 'fault', (err: unknown) => logger.debug({ err }, 'fault inside noble'));
    this.#watchPairing();
  }

  /** noble answers a demand for security with Just Works pairing, and says nothing when that fails. */
  #watchPairing(): void {
    const { hci, noble } = this.#context.adapter;
    const { signal } = this.#ended;
    const isOurs = (handle: number): boolean => noble._bindings._handles?.[this.#peripheral.id] === handle;
    const giveUp = (): void => this.#lose(pairingRequired(this.#label));
    listenUntil(signal, hci, 'aclDataPkt', (handle: number, channel: number, data: Buffer) => {
      if (!isOurs(handle)) return;
      if (channel === l2capChannel.securityManager && data[0] === pairingFailed && this.#securityDemands > 0)
        giveUp();
      const isDemand =
        channel === l2capChannel.att && data[0] === attErrorResponse && attSecurityErrors.includes(data[4]);
      // A second demand means that Just Works was not enough.
      if (isDemand && ++this.#securityDemands > 1) giveUp();
    });
    listenUntil(signal, hci, 'encryptChange', (handle: number, isEncrypted: number) => {
      if (isOurs(handle) && !isEncrypted && this.#securityDemands > 0) giveUp();
    });
  }

  #lose(error: MeshDfuError): void {
    if (this.#ended.signal.aborted) return;
    this.#end(error);
    if (this.#characteristic) this.#listener.lost(error);
  }

  #end(reason: unknown): void {
    if (this.#ended.signal.aborted) return;
    this.#ended.abort(reason);
    const { clock, logger } = this.#context;
    const deadline = { clock, limitMs: disconnectLimitMs, late: () => adapterFailure('ble-adapter-stalled') };
    this.#disconnecting = withDeadline(this.#disconnect(), deadline).catch((err: unknown) =>
      logger.debug({ err }, 'Bluetooth connection did not close'),
    );
  }

  async #disconnect(): Promise<void> {
    const peripheral = this.#peripheral;
    // The systems' own stacks report no verdict on a cancel, if they have one at all, but a disconnect serves.
    if (peripheral.state === 'connecting' && this.#context.adapter.hci) {
      peripheral.cancelConnect();
      // The controller's verdict follows noble's own event, and may be that it has connected after all.
      await once(peripheral, 'connect');
    }
    if (peripheral.state === 'connected' || peripheral.state === 'connecting')
      await peripheral.disconnectAsync();
  }
}
