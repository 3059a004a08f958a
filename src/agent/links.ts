import { RadioLimits, radioOf } from '../direct/radio-limits.js';
import type { SmpClient } from '../smp/client.js';
import type { Connection } from '../smp/connection.js';

/** Names the device behind a connection, whatever the link's settings. */
export function placeOf(connection: Connection): string {
  if (connection.type === 'serial') return `serial:${connection.path}`;
  if (connection.type === 'udp') return `udp:${connection.host}:${connection.port}`;
  return `ble:${connection.name ?? connection.address}`;
}

/** Gives each device to one user at a time: a distributor may be both a device and a mesh. */
export class Links {
  /** For work that keeps a Bluetooth adapter busy. Taken after the device, never before. */
  readonly radios: RadioLimits;
  readonly #devices = new RadioLimits(1);
  readonly #connect: (connection: Connection) => SmpClient;
  readonly #signal: AbortSignal;

  constructor(connect: (connection: Connection) => SmpClient, signal: AbortSignal, perRadio?: number) {
    this.#connect = connect;
    this.#signal = signal;
    this.radios = new RadioLimits(perRadio);
  }

  /** Runs `work` with a client for each connection, and closes them afterwards. */
  use<Result>(connections: Connection[], work: (clients: SmpClient[]) => Promise<Result>): Promise<Result> {
    const run = async (): Promise<Result> => {
      const clients = connections.map(this.#connect);
      try {
        return await work(clients);
      } finally {
        await Promise.all(clients.map((client) => client.close()));
      }
    };
    // In one order for everyone, so that two groups cannot wait for each other.
    const places = connections.map(placeOf).sort();
    return places.reduce((inner, place) => () => this.#devices.run(place, inner, this.#signal), run)();
  }

  useOne<Result>(connection: Connection, work: (client: SmpClient) => Promise<Result>): Promise<Result> {
    return this.use([connection], ([client]) =>
      this.radios.run(radioOf(connection), () => work(client as SmpClient), this.#signal),
    );
  }
}
