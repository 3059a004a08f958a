import { formatVersion } from '../firmware/version.js';
import { serveUdp } from './links/udp.js';
import { type NetworkOptions, SimulatedNetwork } from './mesh/network.js';
import { PacedClock } from './paced-clock.js';

export interface SimulationOptions extends Omit<NetworkOptions, 'clock'> {
  /** How much faster than real time. By default 1000. */
  speed?: number;
}

export interface Simulation {
  /** For `connect`. */
  connection: string;
  /** The version that a node really runs. */
  versionOf(address: number): string;
  close(): Promise<void>;
}

/** A simulated network on a loopback UDP port, for testing programs without a radio. */
export async function simulate({ speed = 1000, ...options }: SimulationOptions): Promise<Simulation> {
  const clock = new PacedClock(speed);
  const network = new SimulatedNetwork({ ...options, clock });
  const server = await serveUdp(network.distributor.device);
  return {
    connection: server.connection,
    versionOf: (address) => formatVersion(network.node(address).version),
    close: () => {
      clock.stop();
      return server.close();
    },
  };
}
