import { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import type { MeshDfuError } from '../../../errors.js';
import { explainStartFailure, explainState } from './failures.js';
import { loadHostStack, startHostStack } from './host-stack.js';
import type { Noble, NobleHci } from './noble-api.js';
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
  #gone: MeshDfuError | undefined;

  constructor(index: number | undefined, virtual?: { path: string; stream: Socket }) {
    super();
    this.noble = loadHostStack<Noble>(
      '@abandonware/noble',
      (require) => require('@abandonware/noble/with-custom-binding')({ deviceId: index }),
      virtual?.stream,
    );
    // Every scan and connection listens here.
    for (const emitter of [this, this.noble, this.hci]) emitter?.setMaxListeners(0);
    if (this.hci) this.#mend(this.hci);
    this.noble.on('warning', (text: string) => this.emit('fault', text));
    // noble prints a warning itself unless it has a listener beside its own, hence the one above.
    const stop = startHostStack(() => this.noble.state, this.hci);
    this.noble.on('stateChange', () => {
      if (this.failure) this.emit('failed', this.failure);
      else if (this.isOn) this.emit('on');
    });
    virtual?.stream.on('close', () => {
      stop();
      this.#gone = virtualHciAbsent(virtual.path);
      this.emit('failed', this.#gone);
    });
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

  #mend(hci: NobleHci): void {
    // With HCI_CHANNEL_USER set, noble never learns the buffer sizes and discovery stalls.
    hci._userChannel = undefined;

    // On these states noble prints advice to standard output, unless it believes that it already has.
    const bindings = this.noble._bindings;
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
const adapters = new Map<string | number | undefined, Promise<NobleAdapter>>();

async function start(index: number | undefined, path: string | undefined): Promise<NobleAdapter> {
  const virtual = path === undefined ? undefined : { path, stream: await connectVirtualHci(path) };
  try {
    const adapter = new NobleAdapter(index, virtual);
    virtual?.stream.on('close', () => adapters.delete(path));
    return adapter;
  } catch (cause) {
    virtual?.stream.destroy();
    throw explainStartFailure(cause);
  }
}

export function sharedAdapter(index: number | undefined): Promise<NobleAdapter> {
  const path = virtualHciPath();
  const key = path ?? index;
  let adapter = adapters.get(key);
  if (!adapter) {
    adapter = start(index, path);
    adapters.set(key, adapter);
    adapter.catch(() => adapters.delete(key));
  }
  return adapter;
}
