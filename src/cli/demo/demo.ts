import { reportOf } from '../../errors.js';
import type { RunEvent } from '../../http/run-events.js';
import type { RunFeed } from '../../http/run-feed.js';
import type { Logger } from '../../logger.js';
import type { PushResult } from '../../mesh/push-options.js';
import type { EndpointObserver, SmpEndpoint } from '../../sim/endpoint.js';
import type { DeviceBuffers } from '../../smp/transport.js';
import { Scenario } from './scenario.js';

export interface DemoOptions {
  speed: number;
  feed: RunFeed;
  logger: Logger;
  onResult(result: PushResult): void;
  onError(error: unknown): void;
}

/** Plays the scenario as often as asked. As an endpoint, it is the distributor of the latest run. */
export class Demo implements SmpEndpoint {
  readonly #options: DemoOptions;
  #scenario: Scenario;

  /** Starts the first run. */
  constructor(options: DemoOptions) {
    this.#options = options;
    this.#scenario = this.#start();
  }

  get buffers(): DeviceBuffers {
    return this.#scenario.distributor.buffers;
  }

  receive(packet: Uint8Array, reply: (packet: Uint8Array) => void): void {
    this.#scenario.distributor.receive(packet, reply);
  }

  observe(observer: EndpointObserver): () => void {
    return this.#scenario.distributor.observe(observer);
  }

  restart(): void {
    this.stop();
    this.#scenario = this.#start();
  }

  stop(): void {
    this.#scenario.stop();
  }

  #start(): Scenario {
    const scenario = new Scenario(this.#options.speed);
    void this.#play(scenario);
    return scenario;
  }

  async #play(scenario: Scenario): Promise<void> {
    const { feed, logger, onResult, onError } = this.#options;
    const publish = (event: RunEvent): void => {
      if (!scenario.stopped) feed.publish(event);
    };
    publish({ type: 'started', run: scenario.description });
    try {
      const result = await scenario.push(logger, publish);
      publish({ type: 'ended', outcome: result.outcome, seconds: result.seconds });
      onResult(result);
    } catch (error) {
      publish({ type: 'broke-off', error: reportOf(error) });
      if (!scenario.stopped) onError(error);
    }
  }
}
