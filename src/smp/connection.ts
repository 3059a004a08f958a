import { homedir } from 'node:os';
import type { Clock } from '../clock.js';
import { systemClock } from '../clock.js';
import { MeshDfuError } from '../errors.js';
import type { Logger } from '../logger.js';
import { SmpClient, type SmpClientOptions } from './client.js';
import {
  badConnection,
  CONNECTION_EXAMPLES,
  type Connection,
  parseConnectionString,
  parseMcumgrConnection,
} from './connection-string.js';
import { findProfile } from './profiles.js';
import { type Exchange, recordingConnector } from './recording.js';
import type { Connector } from './transport.js';
import type { GattProfile } from './transports/ble/central.js';
import type { BleSettings } from './transports/ble/settings.js';
import type { MessageFormat } from './transports/message-format.js';

export { checkConnection } from './connection-string.js';
export type { Connection };

/** A connection as the command line gives it. */
export interface ConnectionFlags {
  /** A connection string or the name of a profile. */
  conn?: string;
  /** These two override the profile's, as in mcumgr. */
  conntype?: string;
  connstring?: string;
  /** More `key=value` settings, which win over the connection's own. */
  connextra?: string;
  /** The CoAP resource of the `oic_` types. */
  ompres?: string;
  /** The Bluetooth adapter. This and the rest mean nothing to other links. */
  hci?: number;
  /** The device's name, in place of the connection's name or address. */
  name?: string;
  writeRsp?: boolean;
  /** The ATT MTU; 0 leaves it alone. */
  mtuOvrd?: number;
}

export interface ConnectorOptions {
  clock?: Clock;
  logger?: Logger;
}

const mtuRange = { least: 23, most: 517 };
const maxResourceBytes = 64;

function chooseConnection(
  { conn, conntype, connstring, connextra }: ConnectionFlags,
  home: string,
): Connection {
  if (conn === undefined) {
    if (conntype !== undefined) return parseMcumgrConnection(conntype, connstring ?? '', connextra);
    const problem = connstring === undefined ? 'No connection was given.' : '--connstring needs --conntype.';
    throw new MeshDfuError('input', 'usage', problem, CONNECTION_EXAMPLES);
  }
  const direct = parseConnectionString(conn, connextra);
  if (direct) {
    if (conntype === undefined && connstring === undefined) return direct;
    throw badConnection(`"${conn}" is a whole connection, so --conntype and --connstring do not go with it.`);
  }
  const profile = findProfile(conn, home);
  if (profile)
    return parseMcumgrConnection(conntype ?? profile.type, connstring ?? profile.connstring, connextra);
  throw badConnection(`"${conn}" does not start with a type such as serial:, and no profile has that name.`);
}

function withBleFlags(settings: BleSettings, { hci, name, writeRsp, mtuOvrd }: ConnectionFlags): BleSettings {
  const { address: _address, ...withoutAddress } = settings;
  const ble: BleSettings = name ? { ...withoutAddress, name } : { ...settings };
  if (!ble.name && !ble.address)
    throw badConnection('The Bluetooth connection names no device, nor does --name.');
  if (hci !== undefined && !ble.controller) ble.adapter = hci;
  if (writeRsp) ble.writeWithResponse = true;
  if (!mtuOvrd) return ble;
  if (Number.isInteger(mtuOvrd) && mtuOvrd >= mtuRange.least && mtuOvrd <= mtuRange.most)
    return { ...ble, mtu: mtuOvrd };
  throw badConnection(`The MTU ${mtuOvrd} is not from ${mtuRange.least} to ${mtuRange.most}.`);
}

function oicResource(path: string): string {
  if (/[^/]/.test(path) && Buffer.byteLength(path) <= maxResourceBytes) return path;
  throw badConnection(`--ompres takes a path such as /omgr, of at most ${maxResourceBytes} bytes.`);
}

/** `home` is the folder that holds the profiles of mcumgr and newtmgr. */
export function resolveConnection(flags: ConnectionFlags, home: string = homedir()): Connection {
  const connection = chooseConnection(flags, home);
  if (connection.oic && flags.ompres !== undefined) connection.oic = { resource: oicResource(flags.ompres) };
  return connection.type === 'ble' ? { ...withBleFlags(connection, flags), type: 'ble' } : connection;
}

async function loadLink(
  connection: Connection,
  options: ConnectorOptions & { format?: MessageFormat; profile?: GattProfile },
): Promise<Connector> {
  switch (connection.type) {
    case 'serial':
      return (await import('./transports/serial.js')).serialConnector(connection, options);
    case 'udp':
      return (await import('./transports/udp.js')).udpConnector(connection, options);
    case 'ble':
      return (await import('./transports/ble.js')).bleConnector(connection, options);
  }
}

async function loadConnector(connection: Connection, options: ConnectorOptions): Promise<Connector> {
  if (!connection.oic) return loadLink(connection, options);
  const { oicConnector } = await import('./transports/oic.js');
  const { datagramForm, datagramFormat, oicProfile, streamForm } = await import('./transports/oic/coap.js');
  const link = await loadLink(connection, { ...options, format: datagramFormat, profile: oicProfile });
  return oicConnector(link, connection.type === 'ble' ? streamForm : datagramForm, connection.oic.resource);
}

/** Loads the transport, and any native module behind it, at the first connection. */
export function connectorFor(connection: Connection, options: ConnectorOptions = {}): Connector {
  let loading: Promise<Connector> | undefined;
  return async (listener, signal) => {
    loading ??= loadConnector(connection, options);
    return (await loading)(listener, signal);
  };
}

/** A client for a connection string, a profile name or a parsed connection. Its first request opens the link. */
export function connect(
  connection: string | Connection,
  options: SmpClientOptions & { onExchange?: (exchange: Exchange) => void } = {},
): SmpClient {
  const chosen = typeof connection === 'string' ? resolveConnection({ conn: connection }) : connection;
  const { onExchange, clock = systemClock } = options;
  const connector = connectorFor(chosen, options);
  return new SmpClient(onExchange ? recordingConnector(connector, clock, onExchange) : connector, options);
}
