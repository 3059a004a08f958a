import { MeshDfuError } from '../../errors.js';
import type { Logger } from '../../logger.js';
import type { EndpointServer, SmpEndpoint } from '../../sim/endpoint.js';

export interface LinkFlags {
  udp?: string | true;
  pty?: string | true;
  baud?: number;
  ble?: string | true;
}

const defaultPort = 1337;

const given = (value: string | true | undefined): string | undefined => (value === true ? undefined : value);

function udpAddress(text = ''): { host?: string; port: number } {
  const match = /^(?:\[([^\]]+)\]:?|([^:]*[^:\d][^:]*):?|:)?(\d{1,5})?$/.exec(text);
  const port = Number(match?.[3] ?? defaultPort);
  if (match && port <= 0xffff) return { host: match[1] ?? match[2], port };
  throw new MeshDfuError(
    'input',
    'usage',
    `"${text}" is not a UDP address.`,
    'Write 1337, 127.0.0.1:1337 or [::1]:1337.',
  );
}

/** Serves the device on each link that was asked for, and on UDP if none was. */
export async function serveLinks(
  device: SmpEndpoint,
  { udp, pty, baud, ble }: LinkFlags,
  logger: Logger,
): Promise<EndpointServer[]> {
  const servers: EndpointServer[] = [];
  try {
    if (udp || !(pty || ble)) {
      const { serveUdp } = await import('../../sim/links/udp.js');
      servers.push(await serveUdp(device, udpAddress(given(udp))));
    }
    if (pty) {
      const { servePty } = await import('../../sim/links/pty.js');
      servers.push(await servePty(device, { link: given(pty), baudRate: baud }));
    }
    if (ble) {
      const { serveBle } = await import('../../sim/links/ble.js');
      servers.push(await serveBle(device, { name: given(ble), logger }));
    }
    return servers;
  } catch (error) {
    await Promise.all(servers.map((server) => server.close()));
    throw error;
  }
}
