import { once } from 'node:events';
import { lstatSync, rmSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { sameBytes } from '../../../bytes.js';
import { type Clock, systemClock } from '../../../clock.js';
import { MeshDfuError, messageOf } from '../../../errors.js';
import { connectVirtualHci, readH4 } from '../../../smp/transports/ble/virtual-hci.js';
import { VirtualController } from './controller.js';

export interface Hub {
  close(): Promise<void>;
}

const advertisingIntervalMs = 30;
const maxHosts = 64;

/** The lowest that is free, so that a simulator gets the same address each time it is started. */
function freeAddress(air: ReadonlySet<VirtualController>): Uint8Array {
  for (let number = 1; ; number++) {
    const address = Uint8Array.of(number, 0, 0, 0, 0, 0x02);
    if (![...air].some((controller) => sameBytes(controller.address, address))) return address;
  }
}

/** Listens on a Unix socket, and gives each host that connects a controller within range of the others. */
export async function hostHub(path: string, clock: Clock = systemClock): Promise<Hub> {
  const air = new Set<VirtualController>();
  const streams = new Set<Socket>();
  const server = createServer((stream) => {
    const controller = new VirtualController(freeAddress(air), air, (packet) => {
      if (stream.writable) stream.write(packet);
    });
    air.add(controller);
    streams.add(stream);
    readH4(stream, (packet) => {
      try {
        controller.fromHost(packet);
      } catch {
        // A host that sends malformed commands loses its controller; the others keep theirs.
        stream.destroy();
      }
    });
    stream
      .on('error', () => {})
      .on('close', () => {
        air.delete(controller);
        streams.delete(stream);
        controller.powerOff();
      });
  });
  server.maxConnections = maxHosts;
  await once(server.listen({ path }), 'listening');

  let timer: unknown;
  const advertise = (): void => {
    for (const controller of air) controller.advertise();
    timer = clock.setTimeout(advertise, advertisingIntervalMs);
  };
  advertise();
  return {
    async close() {
      clock.clearTimeout(timer);
      for (const stream of streams) stream.destroy();
      await new Promise((closed) => server.close(closed));
    },
  };
}

/** Connects to the hub at `path`, which it first starts if nobody has. */
export async function joinHub(path: string, clock: Clock): Promise<{ stream: Socket; ownHub?: Hub }> {
  let failure: NodeJS.ErrnoException | undefined;
  try {
    return { stream: await connectVirtualHci(path) };
  } catch (error) {
    if (!(error instanceof MeshDfuError) || error.kind === 'input') throw error;
    failure = error.cause as NodeJS.ErrnoException;
  }
  let ownHub: Hub;
  try {
    // A simulator that was killed leaves its socket behind. Any other file is not ours to remove.
    if (failure.code === 'ECONNREFUSED' && lstatSync(path).isSocket()) rmSync(path);
    ownHub = await hostHub(path, clock);
  } catch (cause) {
    // Another simulator may have started at the same moment.
    const stream = await connectVirtualHci(path).catch(() => undefined);
    if (stream) return { stream };
    throw new MeshDfuError(
      'input',
      'ble-virtual-bad-path',
      `Cannot start a virtual Bluetooth controller at ${path}: ${messageOf(cause)}`,
      'Set MESHDFU_VIRTUAL_HCI to a path that does not exist yet, in a folder that you may write to.',
      { cause },
    );
  }
  return { stream: await connectVirtualHci(path), ownHub };
}
