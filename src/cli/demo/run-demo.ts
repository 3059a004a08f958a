import { reportOf } from '../../errors.js';
import { RunFeed } from '../../http/run-feed.js';
import { createServer, listenOnLoopback } from '../../http/server.js';
import type { PushResult } from '../../mesh/push-options.js';
import { serveUdp } from '../../sim/links/udp.js';
import { formatDuration } from '../../units.js';
import { type CommandContext, exitStatus } from '../context.js';
import { countVerdicts, nodeTable, versionColumns } from '../mesh/node-table.js';
import { Demo } from './demo.js';

export interface DemoFlags {
  port?: number;
  speed: number;
  once?: boolean;
}

function printAddresses({ output }: CommandContext, url: string, connection: string, speed: number): void {
  const lines = [
    `Panel: ${url}`,
    `Pushing a firmware to a simulated network, at ${speed} times real time. One node will lose power.`,
    `From another terminal: meshdfu mesh status -c ${connection}`,
  ];
  output.result({ url, connection }, lines.join('\n'));
}

function printOutcome({ output, options }: CommandContext, { outcome, nodes, seconds }: PushResult): void {
  const summary = `Outcome: ${outcome} (${countVerdicts(nodes)}), in ${formatDuration(seconds)} of simulated time.`;
  const text = `\n${nodeTable(nodes, versionColumns)}\n\n${summary}`;
  // The one JSON document is out already.
  if (options.json) output.note(text);
  else output.result({}, text);
}

export async function runDemo(context: CommandContext, { port, speed, once }: DemoFlags): Promise<void> {
  const interruption = context.interruption();
  let finish = (): void => {};
  const finished = new Promise<void>((resolve) => {
    finish = resolve;
  });
  interruption.addEventListener('abort', finish);
  const afterPush = (failed: boolean): void => {
    context.status = failed ? exitStatus.failed : exitStatus.done;
    if (once) finish();
    else context.output.note('The panel stays up, and can run the demo again. Ctrl-C ends it.');
  };

  const logger = await context.logger();
  const feed = new RunFeed();
  const app = createServer({ logger, feed });
  const demo = new Demo({
    speed,
    feed,
    logger,
    onResult: (result) => {
      printOutcome(context, result);
      afterPush(result.outcome === 'failed');
    },
    onError: (error) => {
      const { message, hint } = reportOf(error);
      logger.debug({ err: error }, 'the push broke off');
      context.output.warn(`Error: ${message}\n${hint}`);
      afterPush(true);
    },
  });
  app.post('/v1/demo/restart', (_request, reply) => {
    demo.restart();
    return reply.code(204).send();
  });

  try {
    const udp = await serveUdp(demo);
    app.addHook('onClose', () => udp.close());
    printAddresses(context, await listenOnLoopback(app, port), udp.connection, speed);
    await finished;
  } finally {
    demo.stop();
    await app.close();
  }
}
