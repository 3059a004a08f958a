import { radioOf } from '../../direct/radio-limits.js';
import type { Logger } from '../../logger.js';
import type { SmpClient } from '../../smp/client.js';

/** Runs `work` with a client for the connection, and closes that afterwards. */
export type WithClient = <Result>(
  connection: string,
  work: (client: SmpClient) => Promise<Result>,
) => Promise<Result>;

export interface HostRadioOptions {
  /** Stands in for real links, as with a simulated network. */
  connect?: (connection: string) => SmpClient;
  /** Jobs that may share one Bluetooth adapter. By default 3. */
  jobsPerRadio?: number;
  logger?: Logger;
}

/** The links of one host: who is using which device, and how loaded each radio is. */
export class Radios {
  readonly #withClient: WithClient;
  readonly #radioOf: (connection: string) => string;
  readonly #limit: number;
  readonly #inUse = new Map<string, { radio: string; free: Promise<unknown> }>();

  constructor(withClient: WithClient, radioOf: (connection: string) => string, limit: number) {
    this.#withClient = withClient;
    this.#radioOf = radioOf;
    this.#limit = limit;
  }

  canTake(connection: string): boolean {
    const wanted = this.#radioOf(connection);
    return (
      !this.#inUse.has(connection) &&
      [...this.#inUse.values()].filter(({ radio }) => radio === wanted).length < this.#limit
    );
  }

  /** Waits its turn, should another have taken the device since `canTake`. */
  use<Result>(connection: string, work: (client: SmpClient) => Promise<Result>): Promise<Result> {
    const result = (this.#inUse.get(connection)?.free ?? Promise.resolve())
      .then(() => this.#withClient(connection, work))
      .finally(() => {
        if (this.#inUse.get(connection) === turn) this.#inUse.delete(connection);
      });
    const turn = { radio: this.#radioOf(connection), free: result.catch(() => {}) };
    this.#inUse.set(connection, turn);
    return result;
  }
}

/** `lend` is for a host on which others use the same links. */
export async function hostRadios(
  { connect, logger, jobsPerRadio = 3 }: HostRadioOptions,
  lend?: WithClient,
): Promise<Radios> {
  const links = await import('../../smp/connection.js');
  const withClient: WithClient = async (connection, work) => {
    const client = connect?.(connection) ?? links.connect(connection, { logger });
    try {
      return await work(client);
    } finally {
      await client.close();
    }
  };
  return new Radios(
    lend ?? withClient,
    (conn) => radioOf(links.resolveConnection({ conn })) ?? conn,
    jobsPerRadio,
  );
}
