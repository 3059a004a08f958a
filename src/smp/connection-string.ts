import { isIPv6 } from 'node:net';
import { MeshDfuError } from '../errors.js';

const DEFAULT_UDP_PORT = 1337;

export type Connection =
  | { type: 'serial'; path: string; baudRate?: number }
  | { type: 'udp'; host: string; port: number }
  | { type: 'ble'; name?: string; address?: string; adapter?: number };

export const CONNECTION_EXAMPLES =
  'For example: -c serial:/dev/ttyACM0, -c serial:COM3,baud=1000000, -c udp:192.0.2.1:1337 or ' +
  '-c "ble:Mesh DFU Distributor". "meshdfu scan" lists ports and devices.';

export function badConnection(problem: string): MeshDfuError {
  return new MeshDfuError('input', 'bad-connection', problem, CONNECTION_EXAMPLES);
}

function wholeNumber(what: string, text: string, most: number): number {
  const value = /^\d+$/.test(text) ? Number(text) : 0;
  if (value >= 1 && value <= most) return value;
  throw badConnection(`The ${what} "${text}" is not a whole number from 1 to ${most}.`);
}

/** mcumgr's comma-separated `key=value` list. A bare item is the value of the first key. */
function parseSettings(text: string, keys: readonly [string, ...string[]]): Map<string, string> {
  const settings = new Map<string, string>();
  for (const item of text.split(',').filter((part) => part.trim() !== '')) {
    const split = item.indexOf('=');
    const key = split < 0 ? keys[0] : item.slice(0, split).trim().toLowerCase();
    if (!keys.includes(key)) throw badConnection(`The setting "${key}" is not one of ${keys.join(', ')}.`);
    if (settings.has(key)) throw badConnection(`"${text}" gives the setting "${key}" twice.`);
    settings.set(key, item.slice(split + 1).trim());
  }
  return settings;
}

function parseSerial(text: string): Connection {
  // `mtu` is accepted for old profiles' sake: packet sizes come from the device.
  const settings = parseSettings(text, ['dev', 'baud', 'mtu']);
  const path = settings.get('dev');
  const baud = settings.get('baud');
  if (!path) throw badConnection('The serial connection names no port.');
  if (baud === undefined) return { type: 'serial', path };
  return { type: 'serial', path, baudRate: wholeNumber('baud rate', baud, 100_000_000) };
}

function parseUdp(text: string): Connection {
  if (isIPv6(text)) return { type: 'udp', host: text, port: DEFAULT_UDP_PORT };
  const [, bracketed, plain, port] = /^(?:\[([^\s\]]+)\]|([\w.-]+))(?::([^:]*))?$/.exec(text) ?? [];
  const host = bracketed ?? plain;
  if (!host) throw badConnection(`"${text}" is not HOST, HOST:PORT or [IPV6]:PORT.`);
  return {
    type: 'udp',
    host,
    port: port === undefined ? DEFAULT_UDP_PORT : wholeNumber('port', port, 65_535),
  };
}

/** A Bluetooth address, or the UUID that macOS gives in its place. */
function isBleAddress(text: string): boolean {
  return /^(([0-9a-f]{2}[:-]){5}[0-9a-f]{2}|[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12})$/i.test(text);
}

function parseBlePeer(text: string): Connection {
  if (text === '') throw badConnection('The BLE connection names no device.');
  return isBleAddress(text) ? { type: 'ble', address: text.toLowerCase() } : { type: 'ble', name: text };
}

function parseBleSettings(text: string): Connection {
  const settings = parseSettings(text, [
    'peer_name',
    'peer_id',
    'ctlr_name',
    'own_addr_type',
    'conn_timeout',
  ]);
  const name = settings.get('peer_name');
  const id = settings.get('peer_id') ?? '';
  if (!name && id && !isBleAddress(id)) throw badConnection(`The peer_id "${id}" is no Bluetooth address.`);
  const peer: Connection = name ? { type: 'ble', name } : parseBlePeer(id);
  const adapter = /^hci(\d{1,3})$/.exec(settings.get('ctlr_name') ?? '')?.[1];
  return adapter === undefined ? peer : Object.assign(peer, { adapter: Number(adapter) });
}

/** Reads mcumgr's `--conntype` and `--connstring`. */
export function parseMcumgrConnection(type: string, connstring: string): Connection {
  switch (type.trim().toLowerCase()) {
    case 'serial':
      return parseSerial(connstring);
    case 'udp':
      return parseUdp(connstring.trim());
    case 'ble':
      return parseBleSettings(connstring);
    default:
      throw badConnection(`The connection type "${type}" is not one of serial, udp and ble.`);
  }
}

/** Reads `serial:...`, `udp:...` or `ble:...`. Undefined for other text, which may name a profile. */
export function parseConnectionString(text: string): Connection | undefined {
  const [, type, rest = ''] = /^(serial|udp|ble):(.*)$/is.exec(text.trim()) ?? [];
  if (!type) return undefined;
  // A name may hold commas and equals signs, so it is not read as a list.
  return type.toLowerCase() === 'ble' ? parseBlePeer(rest.trim()) : parseMcumgrConnection(type, rest);
}
