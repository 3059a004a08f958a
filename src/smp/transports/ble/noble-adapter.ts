import { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import type { MeshDfuError } from '../../../errors.js';
import { explainStartFailure, explainState } from './failures.js';
import { startHostStack } from './host-stack.js';
import type { Noble, NobleHci } from './noble-api.js';
import { abandonwareNoble, hasOwnStack, type NobleLoader, stoprocentNoble } from './noble-packages.js';
import { connectVirtualHci, virtualHciAbsent, virtualHciPath } from './virtual-hci.js';

interface AdapterEvents {
  on: [];
  /** The adapter cannot be used, for now or for good. */
  failed: [error: MeshDfuError];
  /** The controller has taken everything that was written. */
  drained: [];
  /** Something that noble would have printed, or crashed on. */
  fault: [cause: unknown];
}

/** One running noble, with the faults of its HCI layer mended. */
export class NobleAdapter extends EventEmitter<AdapterEvents> {
  readonly noble: Noble;
  /** How many scans share the adapter just now. */
  scans = 0;
  readonly #stopHostStack: () => void;
  #gone: MeshDfuError | undefined;
  #turns: Promise<unknown> = Promise.resolve();

  constructor(load: NobleLoader) {
    super();
    this.noble = load((hci, noble) => this.#mend(hci, noble));
    // Every scan and connection listens here.
    for (const emitter of [this, this.noble]) emitter.setMaxListeners(0);
    // noble's own listener would print it.
    this.noble.removeAllListeners('warning').on('warning', (text: string) => this.emit('fault', text));
    this.#stopHostStack = startHostStack(() => this.noble.state, this.hci);
    this.noble.on('stateChange', () => {
      if (this.failure) this.emit('failed', this.failure);
      else if (this.isOn) this.emit('on');
    });
  }

  /** The controller is gone for good. */
  end(error: MeshDfuError): void {
    this.#gone = error;
    this.#stopHostStack();
    this.noble.stop?.();
    this.emit('failed', error);
  }

  /** @stoprocent/noble ends every scan in order to connect, so its searches must not overlap. */
  inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    if (!this.noble.stop) return work();
    const result = this.#turns.then(work);
    this.#turns = result.catch(() => {});
    return result;
  }

  get hasEnded(): boolean {
    return this.#gone !== undefined;
  }

  get hci(): NobleHci | undefined {
    return this.noble._bindings._hci;
  }

  get isOn(): boolean {
    return !this.#gone && this.noble.state === 'poweredOn';
  }

  get failure(): MeshDfuError | undefined {
    return this.#gone ?? explainState(this.noble.state);
  }

  #mend(hci: NobleHci, { _bindings: bindings }: Noble): void {
    hci.setMaxListeners(0);
    // With HCI_CHANNEL_USER set, noble never learns the buffer sizes and discovery stalls.
    hci._userChannel = undefined;

    // On these states noble prints advice to standard output, unless it believes that it already has.
    hci.prependListener('stateChange', (state: string) => {
      if (state !== 'unauthorized' && state !== 'unsupported') return;
      bindings._state = state;
      bindings.emit('stateChange', state);
    });

    // Data queued for a connection that has just ended makes the flush reject, with nobody to catch it.
    const flush = hci.flushAcl.bind(hci);
    hci.flushAcl = async () => {
      try {
        await flush();
      } catch (cause) {
        this.emit('fault', cause);
        hci._aclQueue = hci._aclQueue.filter(({ handle }) => hci._aclConnections.has(handle));
        if (hci._aclQueue.length > 0) return hci.flushAcl();
      }
      if (hci._aclQueue.length === 0) this.emit('drained');
    };

    // noble trusts what the radio delivers, and throws from the socket's callback on a short packet.
    const receive = hci.onSocketData.bind(hci);
    hci.onSocketData = (data) => {
      try {
        receive(data);
      } catch (cause) {
        this.emit('fault', cause);
      }
    };
  }
}

/** noble cannot close a real adapter, so each is opened once and shared. */
const adapters = new Map<string, Promise<NobleAdapter>>();

export function shareAdapter(key: string, start: () => Promise<NobleAdapter>): Promise<NobleAdapter> {
  const running = adapters.get(key);
  if (running) return running;
  const starting = start();
  adapters.set(key, starting);
  const forget = (): void => {
    if (adapters.get(key) === starting) adapters.delete(key);
  };
  starting.then((adapter) => adapter.on('failed', () => adapter.hasEnded && forget()), forget);
  return starting;
}

/**
 * Either fork may be missing. On a system's own stack @abandonware/noble comes second, because there it
 * never learns the MTU.
 */
function startEitherFork(deviceId: number | undefined, virtual: Socket | undefined): NobleAdapter {
  const abandonware = abandonwareNoble(deviceId, virtual);
  const stoprocent = stoprocentNoble({ deviceId }, { virtual });
  const [first, second] = !virtual && hasOwnStack() ? [stoprocent, abandonware] : [abandonware, stoprocent];
  try {
    return new NobleAdapter(first);
  } catch (cause) {
    if (explainStartFailure(cause).code !== 'ble-module-missing') throw cause;
    return new NobleAdapter(second);
  }
}

/** The system's adapter, or the virtual controller in its place. */
export function sharedAdapter(index: number | undefined): Promise<NobleAdapter> {
  const path = virtualHciPath();
  return shareAdapter(path === undefined ? `adapter ${index}` : `socket ${path}`, async () => {
    const virtual = path === undefined ? undefined : { path, stream: await connectVirtualHci(path) };
    try {
      const adapter = startEitherFork(index, virtual?.stream);
      virtual?.stream.on('close', () => adapter.end(virtualHciAbsent(virtual.path)));
      return adapter;
    } catch (cause) {
      virtual?.stream.destroy();
      throw explainStartFailure(cause);
    }
  });
}
