import type { Clock } from '../../clock.js';
import { MeshDfuError } from '../../errors.js';
import type { Connector, Transport, TransportListener } from '../../smp/transport.js';
import type { SmpEndpoint } from '../endpoint.js';
import { seededRandom } from '../random.js';

export type PacketFilter = (packet: Uint8Array, direction: 'request' | 'reply') => boolean;

export interface MemoryLinkOptions {
  clock: Clock;
  /** One way. By default 1 ms. */
  latencyMs?: number;
  /** The chance that a packet is lost, in each direction. */
  loss?: number;
  seed?: number;
  /** Sees every packet, and loses those for which it returns true. */
  drop?: PacketFilter;
  /** Connections end when the device goes down, as over BLE or USB. By default they stay, as on a UART. */
  dropsWithDevice?: boolean;
}

export interface MemoryConnector extends Connector {
  drop: PacketFilter | undefined;
  /** Ends open connections, and refuses new ones until `restore`. */
  cut(): void;
  restore(): void;
}

function linkDown(): MeshDfuError {
  return new MeshDfuError('link', 'link-down', 'The simulated link is down.', 'Wait until it is back.');
}

/** A link that carries real packets on the given clock, with no I/O. */
export function memoryConnector(endpoint: SmpEndpoint, options: MemoryLinkOptions): MemoryConnector {
  const { clock, latencyMs = 1, loss = 0, seed = 1, drop, dropsWithDevice } = options;
  const random = seededRandom(seed);
  /** Each open connection, with the function that stops its console. */
  const connections = new Map<TransportListener, () => void>();
  let isCut = false;
  let deviceIsDown = false;

  const disconnect = (listener: TransportListener): void => {
    connections.get(listener)?.();
    connections.delete(listener);
  };
  const loseConnections = (): void => {
    for (const listener of [...connections.keys()]) {
      disconnect(listener);
      listener.lost(linkDown());
    }
  };
  const observeConsole = (listener: TransportListener): (() => void) => {
    let unfinished = '';
    return endpoint.observe({
      console: (text) => {
        const lines = (unfinished + text).split(/\r?\n/);
        unfinished = lines.pop() ?? '';
        for (const line of lines) listener.console?.(line);
      },
    });
  };

  const open = async (listener: TransportListener): Promise<Transport> => {
    if (isCut || deviceIsDown) throw linkDown();
    connections.set(listener, observeConsole(listener));
    const carry = (packet: Uint8Array, direction: 'request' | 'reply', deliver: () => void): void => {
      if (!connections.has(listener) || link.drop?.(packet, direction) || random() < loss) return;
      clock.setTimeout(() => connections.has(listener) && deliver(), latencyMs);
    };
    const answer = (reply: Uint8Array): void => carry(reply, 'reply', () => listener.packet(reply));
    return {
      maxPacketSize: (buffers) => buffers.size,
      send: async (request) => carry(request, 'request', () => endpoint.receive(request, answer)),
      close: async () => disconnect(listener),
    };
  };

  const link: MemoryConnector = Object.assign(open, {
    drop,
    cut: (): void => {
      isCut = true;
      loseConnections();
    },
    restore: (): void => {
      isCut = false;
    },
  });
  if (dropsWithDevice) {
    endpoint.observe({
      down: () => {
        deviceIsDown = true;
        loseConnections();
      },
      up: () => {
        deviceIsDown = false;
      },
    });
  }
  return link;
}
