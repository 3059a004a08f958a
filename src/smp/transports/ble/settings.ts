/** An HCI controller on a serial port, which stands in for the system's adapter. */
export interface ControllerSettings {
  path: string;
  /** 1000000 unless given. */
  baudRate?: number;
  /** `public` for the controller's own, or a random address. One is made up unless given. */
  ownAddress?: string;
}

export interface Radio {
  /** The n of hciN. The first adapter that is on, unless given. */
  adapter?: number;
  controller?: ControllerSettings;
}

export interface ChannelSettings {
  /** How long the search may take, and then the connection request. 10 s each unless given. */
  connectTimeoutMs?: number;
  /** Has the device acknowledge each write. */
  writeWithResponse?: boolean;
  /** The ATT MTU, where the system does not reveal it. Elsewhere it can only lower the agreed one. */
  mtu?: number;
}

export interface BleSettings extends Radio, ChannelSettings {
  /** The advertised name, in any letter case. Not used when there is an address. */
  name?: string;
  address?: string;
}
