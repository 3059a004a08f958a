import { homedir } from 'node:os';
import type { Clock } from '../clock.js';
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
import type { Connector } from './transport.js';

export type { Connection };

/** A connection as the command line gives it. */
export interface ConnectionFlags {
  /** A connection string or the name of a profile. */
  conn?: string;
  /** These two override the profile's, as in mcumgr. */
  conntype?: string;
  connstring?: string;
  /** The Bluetooth adapter. */
  hci?: number;
}

export interface ConnectorOptions {
  clock?: Clock;
  logger?: Logger;
}

function chooseConnection({ conn, conntype, connstring }: ConnectionFlags, home: string): Connection {
  if (conn === undefined) {
    if (conntype !== undefined) return parseMcumgrConnection(conntype, connstring ?? '');
    const problem = connstring === undefined ? 'No connection was given.' : '--connstring needs --conntype.';
    throw new MeshDfuError('input', 'usage', problem, CONNECTION_EXAMPLES);
  }
  const direct = parseConnectionString(conn);
  if (direct) {
    if (conntype === undefined && connstring === undefined) return direct;
    throw badConnection(`"${conn}" is a whole connection, so --conntype and --connstring do not go with it.`);
  }
  const profile = findProfile(conn, home);
  if (profile) return parseMcumgrConnection(conntype ?? profile.type, connstring ?? profile.connstring);
  throw badConnection(`"${conn}" does not start with serial:, udp: or ble:, and no profile has that name.`);
}

/** `home` is the folder that holds the profiles of mcumgr and newtmgr. */
export function resolveConnection(flags: ConnectionFlags, home: string = homedir()): Connection {
  const connection = chooseConnection(flags, home);
  return connection.type === 'ble' && flags.hci !== undefined
    ? { ...connection, adapter: flags.hci }
    : connection;
}

async function loadConnector(connection: Connection, options: ConnectorOptions): Promise<Connector> {
  switch (connection.type) {
    case 'serial':
      return (await import('./transports/serial.js')).serialConnector(connection, options);
    case 'udp':
      return (await import('./transports/udp.js')).udpConnector(connection, options);
    case 'ble':
      return (await import('./transports/ble.js')).bleConnector(connection, options);
  }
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
export function connect(connection: string | Connection, options: SmpClientOptions = {}): SmpClient {
  const chosen = typeof connection === 'string' ? resolveConnection({ conn: connection }) : connection;
  return new SmpClient(connectorFor(chosen, options), options);
}
