import { isIPv6 } from 'node:net';
import { MeshDfuError } from '../errors.js';
import type { BleSettings } from './transports/ble/settings.js';
import type { SerialSettings } from './transports/serial.js';
import type { UdpAddress } from './transports/udp.js';

export const defaultUdpPorts = { plain: 1337, oic: 5683 } as const;
export const OIC_RESOURCE = '/omgr';

/** `bhd` is `ble` with a controller, and each `oic_` type is its plain one with `oic`. */
export type Connection = (
  | ({ type: 'serial' } & SerialSettings)
  | ({ type: 'udp' } & UdpAddress)
  | ({ type: 'ble' } & BleSettings)
) & { oic?: { resource: string } };

export const CONNECTION_EXAMPLES =
  'For example: -c serial:/dev/ttyACM0, -c serial:COM3,baud=1000000, -c udp:192.0.2.1:1337, ' +
  '-c "ble:Mesh DFU Distributor" or -c bhd:/dev/ttyACM0,NAME. "meshdfu scan" lists ports and devices.';

export function badConnection(problem: string): MeshDfuError {
  return new MeshDfuError('input', 'bad-connection', problem, CONNECTION_EXAMPLES);
}

/** A bare item is the value of the first key. */
const keysOf = {
  serial: ['dev', 'baud', 'mtu', 'raw'],
  ble: ['peer_name', 'peer_id', 'ctlr_name', 'own_addr_type', 'conn_timeout'],
  bhd: [
    'ctlr_path',
    'peer_name',
    'peer_addr',
    'peer_addr_type',
    'own_addr',
    'own_addr_type',
    'bhd_path',
    'baud',
  ],
} as const;

type Link = keyof typeof keysOf | 'udp';
type Settings = Partial<Record<(typeof keysOf)[keyof typeof keysOf][number], string>>;

const addressTypes = ['public', 'random', 'rpa_pub', 'rpa_rnd'];
const macAddress = /^([0-9a-f]{2}[:-]){5}[0-9a-f]{2}$/i;
/** macOS gives one in place of an address. */
const deviceUuid = /^[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}$/i;

const isBleAddress = (text: string): boolean => macAddress.test(text) || deviceUuid.test(text);

function wholeNumber(what: string, text: string, most: number): number {
  const value = /^\d+$/.test(text) ? Number(text) : 0;
  if (value >= 1 && value <= most) return value;
  throw badConnection(`The ${what} "${text}" is not a whole number from 1 to ${most}.`);
}

function oneOf(key: string, text: string, choices: readonly string[]): string {
  if (choices.includes(text.toLowerCase())) return text.toLowerCase();
  throw badConnection(`The ${key} "${text}" is not one of ${choices.join(', ')}.`);
}

/** mcumgr's comma-separated `key=value` list. */
function parseSettings(text: string, link: keyof typeof keysOf): Settings {
  const keys = keysOf[link];
  const settings: Record<string, string> = {};
  for (const item of text.split(',').filter((part) => part.trim() !== '')) {
    const split = item.indexOf('=');
    const key = split < 0 ? keys[0] : oneOf('setting', item.slice(0, split).trim(), keys);
    if (key in settings) throw badConnection(`"${text}" gives the setting "${key}" twice.`);
    settings[key] = item.slice(split + 1).trim();
  }
  return settings;
}

function portSettings(path: string, baud: string | undefined): { path: string; baudRate?: number } {
  return baud === undefined ? { path } : { path, baudRate: wholeNumber('baud rate', baud, 100_000_000) };
}

function serialConnection({ dev, baud, mtu, raw }: Settings): Connection {
  if (!dev) throw badConnection('The serial connection names no port.');
  const serial: SerialSettings = portSettings(dev, baud);
  if (mtu !== undefined) serial.mtu = wholeNumber('mtu', mtu, 1_000_000);
  if (raw !== undefined && oneOf('raw', raw, ['true', 'false']) === 'true') serial.raw = true;
  return { type: 'serial', ...serial };
}

function udpConnection(text: string, defaultPort: number): Connection {
  if (isIPv6(text)) return { type: 'udp', host: text, port: defaultPort };
  const [, bracketed, plain, port] = /^(?:\[([^\s\]]+)\]|([\w.-]+))(?::([^:]*))?$/.exec(text) ?? [];
  const host = bracketed ?? plain;
  if (!host) throw badConnection(`"${text}" is not HOST, HOST:PORT or [IPV6]:PORT.`);
  return { type: 'udp', host, port: port === undefined ? defaultPort : wholeNumber('port', port, 65_535) };
}

/** The name wins. There may be neither, since `--name` can still give one. */
function peerOf(name: string | undefined, address: string | undefined): BleSettings {
  if (name) return { name };
  if (!address) return {};
  if (!isBleAddress(address)) throw badConnection(`The peer "${address}" is no Bluetooth address.`);
  return { address: address.toLowerCase() };
}

function bleConnection(settings: Settings): Connection {
  const { peer_name, peer_id, ctlr_name = '', own_addr_type = 'public', conn_timeout } = settings;
  oneOf('own_addr_type', own_addr_type, addressTypes);
  const ble = peerOf(peer_name, peer_id);
  const adapter = /^hci(\d{1,3})$/.exec(ctlr_name)?.[1];
  if (adapter !== undefined) ble.adapter = Number(adapter);
  if (conn_timeout !== undefined) {
    ble.connectTimeoutMs = Math.round(Number(conn_timeout) * 1000);
    if (!(ble.connectTimeoutMs >= 1 && ble.connectTimeoutMs <= 3_600_000)) {
      throw badConnection(`The conn_timeout "${conn_timeout}" is not a number of seconds up to 3600.`);
    }
  }
  return { type: 'ble', ...ble };
}

/** Undefined stands for a random address of our own choosing. */
function ownAddressOf({ own_addr, own_addr_type = 'random' }: Settings): string | undefined {
  // With no bonds there is no key to make a private address from, so the identity is used.
  if (['public', 'rpa_pub'].includes(oneOf('own_addr_type', own_addr_type, addressTypes))) return 'public';
  if (own_addr === undefined || macAddress.test(own_addr)) return own_addr?.toLowerCase();
  throw badConnection(`The own_addr "${own_addr}" is no Bluetooth address.`);
}

function bhdConnection(settings: Settings): Connection {
  const { ctlr_path, baud, peer_name, peer_addr, peer_addr_type = 'public' } = settings;
  if (!ctlr_path) throw badConnection("The bhd connection does not name its controller's port (ctlr_path).");
  oneOf('peer_addr_type', peer_addr_type, addressTypes);
  const ownAddress = ownAddressOf(settings);
  const controller = { ...portSettings(ctlr_path, baud), ...(ownAddress && { ownAddress }) };
  return { type: 'ble', ...peerOf(peer_name, peer_addr), controller };
}

const connectionOf = { serial: serialConnection, ble: bleConnection, bhd: bhdConnection };

/** A name may hold commas and equals signs, so the Bluetooth short forms are not read as lists. */
function parseShortSettings(text: string, link: keyof typeof keysOf): Settings {
  if (link === 'serial') return parseSettings(text, link);
  if (link === 'ble') return { [isBleAddress(text) ? 'peer_id' : 'peer_name']: text };
  const [port = '', ...rest] = text.split(',');
  const peer = rest.join(',').trim();
  return { ctlr_path: port.trim(), [isBleAddress(peer) ? 'peer_addr' : 'peer_name']: peer };
}

function parse(type: string, text: string, extra: string, read: typeof parseSettings): Connection {
  const [, oic, name] = /^(oic_)?(serial|udp|ble|bhd)$/.exec(type.trim().toLowerCase()) ?? [];
  const link = name as Link | undefined;
  if (!link) {
    throw badConnection(
      `The connection type "${type}" is not serial, udp, ble, bhd or one of their oic_ forms.`,
    );
  }
  if (link === 'udp' && extra !== '')
    throw badConnection(`A UDP connection has no settings like "${extra}".`);
  const connection =
    link === 'udp'
      ? udpConnection(text.trim(), defaultUdpPorts[oic ? 'oic' : 'plain'])
      : connectionOf[link]({ ...read(text.trim(), link), ...parseSettings(extra, link) });
  if (!oic) return connection;
  if (connection.type === 'serial' && connection.raw) throw badConnection('OIC has no raw serial mode.');
  return { ...connection, oic: { resource: OIC_RESOURCE } };
}

/** Reads mcumgr's `--conntype` and `--connstring`. The settings in `extra` add to those, or replace them. */
export function parseMcumgrConnection(type: string, connstring: string, extra = ''): Connection {
  return parse(type, connstring, extra, parseSettings);
}

/** Throws `bad-connection` unless a profile with these values could be used, if need be with `--name`. */
export function checkConnection(type: string, connstring: string): void {
  parseMcumgrConnection(type, connstring);
}

/** Reads `TYPE:...`. Undefined for other text, which may name a profile. */
export function parseConnectionString(text: string, extra = ''): Connection | undefined {
  const [, type, rest = ''] = /^((?:oic_)?(?:serial|udp|ble|bhd)):(.*)$/is.exec(text.trim()) ?? [];
  return type === undefined ? undefined : parse(type, rest, extra, parseShortSettings);
}
