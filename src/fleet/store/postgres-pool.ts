import { Socket } from 'node:net';
import type { PostgresPool, PostgresPoolClient } from 'kysely';
import pg from 'pg';
import { MeshDfuError } from '../../errors.js';

const poolSize = 10;
const connectDeadlineMs = 10_000;
const statementDeadlineMs = 30_000;
const farewellMs = 2000;

/**
 * The database ends the session of a server that freezes or is cut off, and so frees its locks. That takes
 * less time than a lease has to spare, so the other servers keep their jobs.
 */
const sessionSettings = `
  set idle_in_transaction_session_timeout = 5000;
  set tcp_keepalives_idle = 3; set tcp_keepalives_interval = 1; set tcp_keepalives_count = 3;
  set tcp_user_timeout = 6000;
  set statement_timeout = ${statementDeadlineMs};
  set default_transaction_isolation = 'read committed'`;

/** Our bigints are times, sizes and counts, which a number holds exactly. */
const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);

/** PostgreSQL refuses NUL in text, and one odd version string must not block a job's events for ever. */
const storable = (value: unknown): unknown =>
  typeof value === 'string' ? value.replaceAll('\0', '\ufffd') : value;

/** By SQLSTATE: a broken connection, a shutdown, a timeout, too many clients, or a standby. */
const isOutage = (error: unknown): boolean =>
  !(error instanceof pg.DatabaseError) || /^(08|57|53300|25P03|25006)/.test(error.code ?? '');

const unreachable = (cause: unknown): MeshDfuError =>
  new MeshDfuError('link', 'database-unreachable', 'The database is out of reach.', 'Try again shortly.', {
    cause,
  });

function explained(cause: unknown): unknown {
  if (isOutage(cause)) return unreachable(cause);
  if ((cause as pg.DatabaseError).code !== '22003') return cause;
  const hint = `Ids go up to ${2 ** 31 - 1}.`;
  return new MeshDfuError('input', 'bad-request', 'A number is out of range.', hint, { cause });
}

/** The connections to one database. Every wait on them has a deadline. */
export class Connections implements PostgresPool {
  readonly #config: pg.ClientConfig;
  readonly #pool: pg.Pool;
  readonly #prepared = new WeakSet<pg.PoolClient>();
  readonly #sockets = new Set<Socket>();

  constructor(url: string) {
    this.#config = {
      connectionString: url,
      application_name: 'meshdfu',
      types,
      connectionTimeoutMillis: connectDeadlineMs,
      query_timeout: statementDeadlineMs + 5000,
      stream: () => {
        const socket = new Socket().once('close', () => this.#sockets.delete(socket));
        this.#sockets.add(socket);
        return socket;
      },
    };
    // Unheard, the loss of a connection would end the process. Its next query reports it.
    this.#pool = new pg.Pool({ ...this.#config, max: poolSize })
      .on('error', () => {})
      .on('connect', (client) => client.on('error', () => {}));
  }

  async connect(): Promise<PostgresPoolClient> {
    const client = await this.#pool.connect().catch((cause) => Promise.reject(unreachable(cause)));
    let outage: unknown;
    const query = async (text: string, parameters: readonly unknown[] = []): Promise<pg.QueryResult> => {
      // A rollback would only wait for the same dead connection again.
      if (outage) throw outage;
      try {
        return await client.query(text, parameters.map(storable));
      } catch (cause) {
        const error = explained(cause);
        if (isOutage(cause)) outage = error;
        throw error;
      }
    };
    if (!this.#prepared.has(client)) {
      await query(sessionSettings).catch((error) => {
        client.release(true);
        throw error;
      });
      this.#prepared.add(client);
    }
    const release = (discard?: boolean): void => client.release(discard || outage !== undefined);
    // Kysely's type also covers cursors, which we do not use.
    return { query, release } as unknown as PostgresPoolClient;
  }

  /** One outside the pool, not yet connected. */
  single(deadlineMs: number): pg.Client {
    return new pg.Client({ ...this.#config, query_timeout: deadlineMs });
  }

  async end(): Promise<void> {
    // A database that is cut off never answers the farewell.
    setTimeout(() => {
      for (const socket of this.#sockets) socket.destroy();
    }, farewellMs).unref();
    await this.#pool.end();
  }
}
