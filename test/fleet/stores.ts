import { onTestFinished, vi } from 'vitest';
import { Fleet } from '../../src/fleet/fleet.js';
import { openPostgres } from '../../src/fleet/store/postgres.js';
import { memoryConnector } from '../../src/sim/links/memory.js';
import { SimulatedNetwork } from '../../src/sim/mesh/network.js';
import { PacedClock } from '../../src/sim/paced-clock.js';
import { SmpClient } from '../../src/smp/client.js';
import { scratchFolder } from '../support/cli.js';
import { TestFleet } from '../support/fleet.js';
import { newDatabase } from '../support/postgres.js';

export const waitUntil = (condition) => vi.waitUntil(condition, { timeout: 90_000, interval: 25 });

export async function openFleet(options) {
  const opened = await Fleet.open({ data: scratchFolder(), ...options });
  onTestFinished(() => opened.close());
  return opened;
}

export const storeAt = (url) => ({ openStore: () => openPostgres(url) });

/** In real time, with a fast simulator: a virtual clock would run on while the database is at work. */
class PostgresFleet extends TestFleet {
  async start() {
    if (!this.database) {
      this.database = await newDatabase();
      this.clock = new PacedClock(2000);
      this.network = new SimulatedNetwork({ clock: this.clock, nodes: this.mesh.specs });
      onTestFinished(() => this.clock.stop());
    }
    const { clock, network } = this;
    const connect = () => new SmpClient(memoryConnector(network.distributor.device, { clock }), { clock });
    this.fleet = await Fleet.open({ data: this.data, connect, ...storeAt(this.database), ...this.options });
  }

  rested(job) {
    return waitUntil(async () => {
      const now = await this.fleet.jobs.get(job.id);
      return now.state !== 'running' && now.state !== 'queued' && now;
    });
  }
}

export const sqlite = { name: 'SQLite', Rig: TestFleet, openFleet };
export const postgres = {
  name: 'PostgreSQL',
  Rig: PostgresFleet,
  openFleet: async (options) => openFleet({ ...storeAt(await newDatabase()), ...options }),
};
