import { createSocket, type Socket } from 'node:dgram';
import type { LookupAddress } from 'node:dns';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { type Clock, systemClock } from '../../clock.js';
import { MeshDfuError, messageOf } from '../../errors.js';
import type { Connector } from '../transport.js';
import { withDeadline } from './deadline.js';

const LOOKUP_TIMEOUT_MS = 10_000;

/** Devices often cannot join IP fragments: what fits one Ethernet frame, and IPv6's least MTU. */
const datagramLimits = { ipv4: 1472, ipv6: 1232 };

export interface UdpAddress {
  host: string;
  port: number;
}

export function formatUdpAddress({ host, port }: UdpAddress): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

async function resolveHost(host: string, clock: Clock, signal?: AbortSignal): Promise<LookupAddress> {
  const late = (): Error => new Error('the name lookup timed out');
  const deadline = { clock, limitMs: LOOKUP_TIMEOUT_MS, late, signal };
  const found = await withDeadline(lookup(host, { all: true }), deadline);
  // UDP cannot tell which family a device listens on, and IPv4 is the likelier.
  return found.find(({ family }) => family === 4) ?? (found[0] as LookupAddress);
}

function unreachable(address: UdpAddress, cause: unknown): MeshDfuError {
  const refused = (cause as NodeJS.ErrnoException).code === 'ECONNREFUSED';
  return new MeshDfuError(
    'link',
    'udp-unreachable',
    `UDP ${formatUdpAddress(address)} cannot be reached: ${refused ? 'nothing listens there' : messageOf(cause)}.`,
    'Check the address and the port, and that the device is on and serves SMP over UDP.',
    { cause },
  );
}

/** One packet in each datagram. The socket is connected, so only the device's datagrams are heard. */
export function udpConnector(
  address: UdpAddress,
  { clock = systemClock }: { clock?: Clock } = {},
): Connector {
  return async (listener, signal) => {
    let socket: Socket | undefined;
    let limit: number;
    try {
      const peer = await resolveHost(address.host, clock, signal);
      limit = peer.family === 6 ? datagramLimits.ipv6 : datagramLimits.ipv4;
      socket = createSocket(peer.family === 6 ? 'udp6' : 'udp4');
      socket.connect(address.port, peer.address);
      await once(socket, 'connect');
    } catch (error) {
      socket?.close();
      signal?.throwIfAborted();
      throw unreachable(address, error);
    }
    const open = socket;
    let closing: Promise<void> | undefined;
    open.on('message', (packet) => listener.packet(packet));
    open.on('error', (error) => listener.lost(unreachable(address, error)));
    return {
      maxPacketSize: (buffers) => Math.min(buffers.size, limit),
      send: (packet) =>
        new Promise((resolve, reject) => {
          open.send(packet, (error) => (error ? reject(unreachable(address, error)) : resolve()));
        }),
      close: () => {
        closing ??= new Promise((resolve) => open.close(resolve));
        return closing;
      },
    };
  };
}
