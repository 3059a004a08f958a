import type { SmpClient } from '../smp/client.js';
import type { CommandContext } from './context.js';

/** Runs `work` with a client built from the global flags, and closes the client afterwards. */
export async function withClient<Result>(
  context: CommandContext,
  work: (client: SmpClient) => Promise<Result>,
): Promise<Result> {
  const { connect, resolveConnection } = await import('../smp/connection.js');
  const { timeout, tries } = context.options;
  const connection = resolveConnection(context.options);
  const logger = await context.logger();
  const client = connect(connection, {
    logger,
    tries,
    timeoutMs: timeout === undefined ? undefined : Math.round(timeout * 1000),
    onConsole: (line) => logger.debug({ line }, 'device console'),
  });
  try {
    return await work(client);
  } finally {
    await client.close();
  }
}
