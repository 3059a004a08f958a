import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { RunFeed } from '../../src/http/run-feed.js';
import { createServer, listenOnLoopback } from '../../src/http/server.js';

export const started = {
  type: 'started',
  run: { firmware: { version: '1.0.0', size: 4096 }, simulatedSpeed: null },
};

export const nodeEvent = (fields) => ({
  type: 'node',
  node: {
    address: '0x0010',
    name: null,
    phase: 'idle',
    verdict: 'pending',
    cause: 'waiting',
    reason: 'Waiting.',
    nextStep: null,
    versionBefore: null,
    versionAfter: null,
    ...fields,
  },
});

/** A listening server whose feed the test fills. It is closed when the test ends. */
export async function startServer({ port } = { port: 0 }) {
  const feed = new RunFeed();
  const app = createServer({ logger: pino({ level: 'silent' }), feed });
  onTestFinished(() => app.close());
  return { app, feed, url: await listenOnLoopback(app, port) };
}
