import { parseFirmware } from '../../firmware/firmware.js';
import type { RunDescription } from '../../http/run-events.js';
import type { Logger } from '../../logger.js';
import type { PushListener } from '../../mesh/events.js';
import { push } from '../../mesh/push.js';
import type { PushResult } from '../../mesh/push-options.js';
import type { SmpEndpoint } from '../../sim/endpoint.js';
import { generateArchive } from '../../sim/generated-firmware.js';
import { memoryConnector } from '../../sim/links/memory.js';
import { SimulatedNetwork } from '../../sim/mesh/network.js';
import { PacedClock } from '../../sim/paced-clock.js';
import { SmpClient } from '../../smp/client.js';

const release = { version: '2.1.0', size: 32_768 };

const nodes = [
  { address: 0x0010, name: 'Entrance', version: '2.0.3' },
  { address: 0x0011, name: 'Reception', version: '2.0.3' },
  { address: 0x0012, name: 'Workshop', version: '1.8.0' },
  { address: 0x0013, name: 'Loading bay', version: '2.0.3', diesAtPercent: 45 },
  { address: 0x0014, name: 'Stairwell', version: '2.0.3' },
  { address: 0x0015, name: 'Roof terrace', version: '2.0.1' },
];

/** A fresh simulated network, good for one push. */
export class Scenario {
  readonly description: RunDescription;
  readonly distributor: SmpEndpoint;
  readonly #clock: PacedClock;
  readonly #stopping = new AbortController();

  constructor(speed: number) {
    this.description = { firmware: release, simulatedSpeed: speed };
    this.#clock = new PacedClock(speed);
    this.distributor = new SimulatedNetwork({ clock: this.#clock, nodes }).distributor.device;
  }

  get stopped(): boolean {
    return this.#stopping.signal.aborted;
  }

  async push(logger: Logger, onEvent: PushListener): Promise<PushResult> {
    const clock = this.#clock;
    const client = new SmpClient(memoryConnector(this.distributor, { clock }), { clock, logger });
    const firmware = parseFirmware(generateArchive(release), 'dfu_application.zip');
    const { signal } = this.#stopping;
    try {
      // To no group, so that the distributor itself applies, and goes through all of its usual phases.
      return await push(client, firmware, { nodes, signal, onEvent });
    } finally {
      await client.close();
    }
  }

  stop(): void {
    this.#stopping.abort();
    this.#clock.stop();
  }
}
