import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { MeshDfuError, messageOf } from '../../errors.js';
import { formatUdpAddress, type UdpAddress } from '../../smp/transports/udp.js';
import type { EndpointServer, SmpEndpoint } from '../endpoint.js';

/** Zephyr reads no more of a datagram than this, however large its buffers. */
const READ_LIMIT = 1500;

/** Port 0 picks a free one. */
export async function serveUdp(
  endpoint: SmpEndpoint,
  { host = '127.0.0.1', port = 0 }: Partial<UdpAddress> = {},
): Promise<EndpointServer> {
  const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4');
  try {
    socket.bind(port, host);
    await once(socket, 'listening');
  } catch (error) {
    socket.close();
    throw new MeshDfuError(
      'link',
      'cannot-listen',
      `The simulator cannot listen on UDP ${formatUdpAddress({ host, port })}: ${messageOf(error)}.`,
      'Choose a free port, and an address of this machine.',
      { cause: error },
    );
  }
  let closing: Promise<void> | undefined;
  // To the device, a socket error is one more lost datagram.
  socket.on('error', () => {});
  socket.on('message', (datagram, peer) => {
    endpoint.receive(datagram.subarray(0, READ_LIMIT), (reply) => {
      if (!closing) socket.send(reply, peer.port, peer.address);
    });
  });
  return {
    connection: `udp:${formatUdpAddress({ host, port: socket.address().port })}`,
    close: () => {
      closing ??= new Promise((resolve) => socket.close(resolve));
      return closing;
    },
  };
}
