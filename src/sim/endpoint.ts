import type { DeviceBuffers } from '../smp/transport.js';

export interface EndpointObserver {
  /** Text on the device's console, line ends included. */
  console?(text: string): void;
  /** The device lost power or restarts: connections drop. */
  down?(): void;
  up?(): void;
}

/** A simulated device as its links see it. */
export interface SmpEndpoint {
  readonly buffers: DeviceBuffers;
  /** Takes one request. `reply` is called later, or never. */
  receive(packet: Uint8Array, reply: (packet: Uint8Array) => void): void;
  /** Returns a function that stops observing. */
  observe(observer: EndpointObserver): () => void;
}

/** A link that serves an endpoint to other programs. */
export interface EndpointServer {
  /** What to pass to `-c` to reach it. */
  readonly connection: string;
  close(): Promise<void>;
}
