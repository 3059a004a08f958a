import { radioOf } from '../../direct/radio-limits.js';
import type { Logger } from '../../logger.js';
import type { SmpClient } from '../../smp/client.js';

export interface RadioOptions {
  /** Opens a client for a connection string. */
  connect(connection: string): SmpClient;
  /** Names what a connection shares with others, and says how many may use that at once. */
  radioOf(connection: string): { name: string; limit: number };
}

/** The links of one host: who is using which device, and how loaded each radio is. */
export class Radios {
  readonly #options: RadioOptions;
  readonly #inUse = new Map<string, { radio: string; free: Promise<unknown> }>();

  constructor(options: RadioOptions) {
    this.#options = options;
  }

  canTake(connection: string): boolean {
    const { name, limit } = this.#options.radioOf(connection);
    return (
      !this.#inUse.has(connection) &&
      [...this.#inUse.values()].filter(({ radio }) => radio === name).length < limit
    );
  }

  /** Waits its turn, should another have taken the device since `canTake`. */
  use<Result>(connection: string, work: (client: SmpClient) => Promise<Result>): Promise<Result> {
    const run = async (): Promise<Result> => {
      const client = this.#options.connect(connection);
      try {
        return await work(client);
      } finally {
        await client.close();
      }
    };
    const result = (this.#inUse.get(connection)?.free ?? Promise.resolve()).then(run).finally(() => {
      if (this.#inUse.get(connection) === turn) this.#inUse.delete(connection);
    });
    const turn = { radio: this.#options.radioOf(connection).name, free: result.catch(() => {}) };
    this.#inUse.set(connection, turn);
    return result;
  }
}

export interface HostRadioOptions {
  /** Stands in for real links, as with a simulated network. */
  connect?: (connection: string) => SmpClient;
  /** Jobs that may share one Bluetooth adapter. By default 3. */
  jobsPerRadio?: number;
  logger?: Logger;
}

export async function hostRadios({ connect, logger, jobsPerRadio = 3 }: HostRadioOptions): Promise<Radios> {
  const links = await import('../../smp/connection.js');
  return new Radios({
    connect: connect ?? ((connection) => links.connect(connection, { logger })),
    radioOf: (conn) => ({ name: radioOf(links.resolveConnection({ conn })) ?? conn, limit: jobsPerRadio }),
  });
}
