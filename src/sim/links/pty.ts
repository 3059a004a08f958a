import { readlinkSync, rmSync, symlinkSync } from 'node:fs';
import { resolve } from 'node:path';
import { systemClock } from '../../clock.js';
import { MeshDfuError, messageOf } from '../../errors.js';
import type { EndpointServer, SmpEndpoint } from '../endpoint.js';
import { PseudoTerminal } from './serial/pseudo-terminal.js';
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

function linkTarget(link: string): string | undefined {
  try {
    return readlinkSync(link);
  } catch {
    return undefined;
  }
}

/** Replaces a link that an earlier run left behind, and nothing else. */
function makeLink(link: string, port: string): void {
  try {
    if (/^\/dev\/(pts\/|ttys)\d+$/.test(linkTarget(link) ?? '')) rmSync(link);
    symlinkSync(port, link);
  } catch (cause) {
    throw new MeshDfuError(
      'input',
      'pty-link-failed',
      `Cannot make the link ${link}: ${messageOf(cause)}`,
      'Give a path that does not exist yet, in a folder that you may write to.',
      { cause },
    );
  }
}

/** Serves a device on a pseudo-terminal that any SMP client can open as a serial port. */
export async function servePty(endpoint: SmpEndpoint, options: PtyOptions = {}): Promise<PtyServer> {
  const { clock = systemClock } = options;
  const link = options.link === undefined ? undefined : resolve(options.link);
  const terminal = new PseudoTerminal(clock);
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
    if (link && linkTarget(link) === terminal.path) rmSync(link);
    return terminal.close();
  };
  try {
    if (link) makeLink(link, terminal.path);
  } catch (error) {
    await shutDown();
    throw error;
  }
  const path = link ?? terminal.path;
  return { path, connection: `serial:${path}`, close: () => (closing ??= shutDown()) };
}
