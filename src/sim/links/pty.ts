import { systemClock } from '../../clock.js';
import type { EndpointServer, SmpEndpoint } from '../endpoint.js';
import { openLinkedTerminal } from './serial/linked-terminal.js';
import { SimulatedUart, type UartOptions } from './serial/uart.js';

export interface PtyOptions extends UartOptions {
  /** Where to make a symbolic link to the port, whose own name changes from run to run. */
  link?: string;
}

export interface PtyServer extends EndpointServer {
  /** The link if one was asked for, or else the port itself. */
  readonly path: string;
}

/** With more than this on the wire, the host's writes wait, as they do for a real port. */
const inputBacklogMs = 1000;

/** Serves a device on a pseudo-terminal that any SMP client can open as a serial port. */
export async function servePty(endpoint: SmpEndpoint, options: PtyOptions = {}): Promise<PtyServer> {
  const { clock = systemClock } = options;
  const { terminal, path, close } = await openLinkedTerminal(clock, options.link);
  const uart = new SimulatedUart(endpoint, (bytes) => terminal.write(bytes), options);
  let pause: unknown;
  terminal.input.on('data', (bytes: Buffer) => {
    uart.input(bytes);
    if (uart.inputBusyMs <= inputBacklogMs) return;
    terminal.input.pause();
    pause = clock.setTimeout(() => terminal.input.resume(), uart.inputBusyMs - inputBacklogMs);
  });

  let closing: Promise<void> | undefined;
  const shutDown = (): Promise<void> => {
    clock.clearTimeout(pause);
    uart.close();
    return close();
  };
  return {
    path,
    connection: `serial:${path}${options.raw ? ',raw=true' : ''}`,
    close: () => (closing ??= shutDown()),
  };
}
