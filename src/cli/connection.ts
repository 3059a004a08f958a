import type { SmpClient } from '../smp/client.js';
import type { CommandContext } from './context.js';

/** A client built from the global flags. `conn` stands in for `-c`. The device's console goes to the log by default. */
export async function openClient(
  context: CommandContext,
  conn = context.options.conn,
  onConsole?: (line: string) => void,
): Promise<SmpClient> {
  const { connect, resolveConnection } = await import('../smp/connection.js');
  const { timeout, tries } = context.options;
  const connection = resolveConnection({ ...context.options, conn });
  const logger = await context.logger();
  const transcript = await context.transcript();
  return connect(connection, {
    onExchange: transcript && ((exchange) => transcript.add(conn ?? connection.type, exchange)),
    logger,
    tries,
    timeoutMs: timeout === undefined ? undefined : Math.round(timeout * 1000),
    onConsole: onConsole ?? ((line) => logger.debug({ line }, 'device console')),
  });
}

/** Runs `work` with a client, and closes the client afterwards. */
export async function withClient<Result>(
  context: CommandContext,
  work: (client: SmpClient) => Promise<Result>,
): Promise<Result> {
  const client = await openClient(context);
  try {
    return await work(client);
  } finally {
    await client.close();
  }
}
