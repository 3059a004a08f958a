import { MeshDfuError } from '../../errors.js';
import type { Logger } from '../../logger.js';
import type { EndpointServer, SmpEndpoint } from '../../sim/endpoint.js';
import { defaultUdpPorts } from '../../smp/connection-string.js';

export interface LinkFlags {
  udp?: string | true;
  pty?: string | true;
  baud?: number;
  ble?: string | true;
  bhd?: string | true;
  oic?: boolean;
  raw?: boolean;
}

const given = (value: string | true | undefined): string | undefined => (value === true ? undefined : value);

function udpAddress(defaultPort: number, text = ''): { host?: string; port: number } {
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

async function serveBluetooth(
  device: SmpEndpoint,
  { ble, bhd, oic }: LinkFlags,
  logger: Logger,
): Promise<EndpointServer> {
  const { oicEndpoint } = await import('../../sim/links/oic.js');
  const { oicProfile, streamForm } = await import('../../smp/transports/oic/coap.js');
  const endpoint = oic ? oicEndpoint(device, streamForm) : device;
  const options = { name: given(ble), profile: oic ? oicProfile : undefined, logger };
  if (!bhd) return (await import('../../sim/links/ble.js')).serveBle(endpoint, options);
  return (await import('../../sim/links/bhd.js')).serveBhd(endpoint, { ...options, link: given(bhd) });
}

async function inDatagrams(device: SmpEndpoint): Promise<SmpEndpoint> {
  const { oicEndpoint } = await import('../../sim/links/oic.js');
  const { datagramForm } = await import('../../smp/transports/oic/coap.js');
  return oicEndpoint(device, datagramForm);
}

/** Serves the device on each link that was asked for, and on UDP if none was. */
export async function serveLinks(
  device: SmpEndpoint,
  flags: LinkFlags,
  logger: Logger,
): Promise<EndpointServer[]> {
  const { udp, pty, baud, ble, bhd, oic, raw } = flags;
  if (raw && (oic || !pty)) {
    throw new MeshDfuError(
      'input',
      'usage',
      '--raw needs --pty, and does not go with --oic.',
      'Write --pty --raw.',
    );
  }
  const endpoint = oic ? await inDatagrams(device) : device;
  const servers: EndpointServer[] = [];
  try {
    if (udp || !(pty || ble || bhd)) {
      const { serveUdp } = await import('../../sim/links/udp.js');
      servers.push(await serveUdp(endpoint, udpAddress(defaultUdpPorts[oic ? 'oic' : 'plain'], given(udp))));
    }
    if (pty) {
      const { servePty } = await import('../../sim/links/pty.js');
      servers.push(await servePty(endpoint, { link: given(pty), baudRate: baud, raw }));
    }
    if (ble || bhd) servers.push(await serveBluetooth(device, flags, logger));
    return oic ? servers.map((server) => ({ ...server, connection: `oic_${server.connection}` })) : servers;
  } catch (error) {
    await Promise.all(servers.map((server) => server.close()));
    throw error;
  }
}
