import type { ServerResponse } from 'node:http';
import type { FastifyInstance } from 'fastify';
import { refuse } from './refusal.js';
import { heartbeatMs, type StreamEvent } from './run-events.js';
import type { RunFeed } from './run-feed.js';

export const mostReaders = 256;
const reconnectMs = 1000;

/** Returns a function that ends the stream. */
function stream(feed: RunFeed, response: ServerResponse): () => void {
  const send = (event: StreamEvent): boolean => response.write(`data: ${JSON.stringify(event)}\n\n`);
  response.writeHead(200, { 'content-type': 'text/event-stream', 'cache-control': 'no-store' });
  response.write(`retry: ${reconnectMs}\n\n`);
  const subscription = feed.subscribe(send);
  response.on('drain', subscription.resume);
  const heartbeat = setInterval(() => response.writableNeedDrain || send({ type: 'heartbeat' }), heartbeatMs);
  return () => {
    clearInterval(heartbeat);
    response.off('drain', subscription.resume);
    subscription.cancel();
    response.end();
  };
}

/** Server-sent events, each one JSON object with a `type`. */
export function addEventStream(app: FastifyInstance, feed: RunFeed): void {
  const open = new Set<() => void>();
  app.get('/v1/events', { exposeHeadRoute: false }, (_request, reply) => {
    if (open.size >= mostReaders) {
      const message = `${mostReaders} readers are connected already.`;
      refuse(reply, 503, { code: 'too-many-readers', message, hint: 'Close one of them.' });
      return;
    }
    const end = stream(feed, reply.hijack().raw);
    open.add(end);
    reply.raw.on('close', () => open.delete(end) && end());
  });
  app.addHook('preClose', async () => {
    for (const end of open) end();
  });
}
