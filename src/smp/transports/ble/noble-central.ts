import { once } from 'node:events';
import type { Clock } from '../../../clock.js';
import { MeshDfuError } from '../../../errors.js';
import type { Logger } from '../../../logger.js';
import { withDeadline } from '../deadline.js';
import {
  type Advertiser,
  type Central,
  type ChannelListener,
  type ChannelOptions,
  type SmpChannel,
  smpServiceUuid,
} from './central.js';
import { adapterFailure, notFound } from './failures.js';
import { listenUntil } from './listeners.js';
import { sharedAdapter } from './noble-adapter.js';
import type { NoblePeripheral } from './noble-api.js';
import { NobleChannel, type NobleContext } from './noble-channel.js';
import { sharedController } from './serial-controller.js';
import type { Radio } from './settings.js';

const adapterLimitMs = 5000;

function describe({ id, address, rssi, advertisement }: NoblePeripheral): Advertiser {
  return {
    address:
      address && /^([0-9a-f]{2}[:-]){5}[0-9a-f]{2}$/i.test(address) ? address.replaceAll('-', ':') : id,
    name: advertisement.localName?.replace(/\0+$/, '') || null,
    rssi,
    advertisesSmp: advertisement.serviceUuids?.includes(smpServiceUuid) ?? false,
  };
}

class NobleCentral implements Central {
  readonly #context: NobleContext;
  readonly #heard = new Map<string, NoblePeripheral>();

  constructor(context: NobleContext) {
    this.#context = context;
  }

  async powerOn(signal?: AbortSignal): Promise<void> {
    const { adapter } = this.#context;
    if (adapter.isOn) return;
    await this.#whileUsable(signal, (until) => this.#answer(once(adapter, 'on', { signal: until }), until));
  }

  async scan(heard: (advertiser: Advertiser) => void, stop: AbortSignal): Promise<void> {
    const { adapter } = this.#context;
    const discovered = (peripheral: NoblePeripheral): void => {
      const advertiser = describe(peripheral);
      // Windows calls every scan response unconnectable, and that may be where the SMP service is named.
      if (peripheral.connectable === false && !this.#heard.has(advertiser.address)) return;
      this.#heard.set(advertiser.address, peripheral);
      heard(advertiser);
    };
    adapter.scans++;
    try {
      await this.#whileUsable(stop, async (until) => {
        listenUntil(until, adapter.noble, 'discover', discovered);
        // With duplicates, since the name may come only in a later advertisement.
        await this.#answer(adapter.noble.startScanningAsync([], true), until);
        if (!until.aborted) await once(until, 'abort');
        until.throwIfAborted();
      });
    } catch (error) {
      if (!stop.aborted)
        throw error instanceof MeshDfuError ? error : adapterFailure('ble-adapter-stalled', error);
    } finally {
      if (--adapter.scans === 0) adapter.noble.stopScanning();
    }
  }

  async connect(
    address: string,
    listener: ChannelListener,
    options: ChannelOptions = {},
  ): Promise<SmpChannel> {
    options.signal?.throwIfAborted();
    const peripheral = this.#heard.get(address);
    if (!peripheral) throw notFound(address);
    const { name } = describe(peripheral);
    const channel = new NobleChannel(peripheral, name ? `"${name}" (${address})` : address, listener, {
      ...this.#context,
      ...options,
    });
    await channel.open();
    return channel;
  }

  inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#context.adapter.inTurn(work);
  }

  #answer(work: Promise<unknown>, signal: AbortSignal): Promise<unknown> {
    const late = (): Error => adapterFailure('ble-adapter-stalled');
    return withDeadline(work, { clock: this.#context.clock, limitMs: adapterLimitMs, late, signal });
  }

  /** Gives `work` a signal that aborts with `signal`, when the adapter fails, and once the work is over. */
  async #whileUsable(
    signal: AbortSignal | undefined,
    work: (until: AbortSignal) => Promise<unknown>,
  ): Promise<void> {
    const { adapter } = this.#context;
    signal?.throwIfAborted();
    if (adapter.failure) throw adapter.failure;
    const over = new AbortController();
    signal?.addEventListener('abort', () => over.abort(signal.reason), { signal: over.signal });
    listenUntil(over.signal, adapter, 'failed', (error: MeshDfuError) => over.abort(error));
    try {
      await work(over.signal);
    } finally {
      over.abort();
    }
  }
}

/** The backend on either fork of noble. Resolves once the adapter is on. */
export async function openNobleCentral(
  { adapter: index, controller }: Radio,
  { clock, logger }: { clock: Clock; logger: Logger },
  signal?: AbortSignal,
): Promise<Central> {
  const adapter = await (controller ? sharedController(controller, clock) : sharedAdapter(index));
  const central = new NobleCentral({ adapter, clock, logger });
  await central.powerOn(signal);
  return central;
}
