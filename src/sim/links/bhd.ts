import { mkdtempSync, rmSync } from 'node:fs';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Clock, systemClock } from '../../clock.js';
import { connectVirtualHci, virtualHciPath } from '../../smp/transports/ble/virtual-hci.js';
import type { SmpEndpoint } from '../endpoint.js';
import { type BleOptions, type BleServer, serveBle } from './ble.js';
import { openLinkedTerminal } from './serial/linked-terminal.js';

export interface ControllerPort {
  readonly path: string;
  close(): Promise<void>;
}

/** A pty that speaks H4, as a dongle does, for a virtual controller in the hub at `hubPath`. */
export async function serveController(
  hubPath: string,
  { link, clock = systemClock }: { link?: string; clock?: Clock } = {},
): Promise<ControllerPort> {
  const { terminal, path, close } = await openLinkedTerminal(clock, link);
  let controller: Promise<Socket | undefined> | undefined;
  let closing: Promise<void> | undefined;
  // The hub drops a host that sends anything but H4. The next bytes then find a fresh controller.
  const powerUp = async (): Promise<Socket | undefined> => {
    const stream = await connectVirtualHci(hubPath).catch(() => undefined);
    const powerDown = (): void => {
      controller = undefined;
    };
    if (!stream) powerDown();
    return stream?.on('close', powerDown).on('data', (bytes: Buffer) => closing ?? terminal.write(bytes));
  };
  terminal.input.on('data', (bytes: Buffer) => {
    controller ??= powerUp();
    void controller.then((stream) => stream?.write(bytes));
  });
  const shutDown = async (): Promise<void> => {
    await close();
    (await controller)?.destroy();
  };
  return { path, close: () => (closing ??= shutDown()) };
}

/** Serves a device on virtual Bluetooth, with a controller's port from which to reach it. */
export async function serveBhd(
  endpoint: SmpEndpoint,
  options: BleOptions & { link?: string } = {},
): Promise<BleServer> {
  const shared = options.virtualHci ?? virtualHciPath();
  const ownFolder = shared === undefined ? mkdtempSync(join(tmpdir(), 'meshdfu-')) : undefined;
  const virtualHci = shared ?? join(ownFolder as string, 'hci');
  let device: BleServer | undefined;
  let port: ControllerPort | undefined;
  const close = async (): Promise<void> => {
    await port?.close();
    await device?.close();
    if (ownFolder) rmSync(ownFolder, { recursive: true, force: true });
  };
  try {
    device = await serveBle(endpoint, { ...options, virtualHci });
    port = await serveController(virtualHci, options);
    return {
      connection: device.connection.replace('ble:', () => `bhd:${port?.path},`),
      address: device.address,
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}
