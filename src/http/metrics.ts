import type { FastifyInstance } from 'fastify';
import type { Fleet } from '../fleet/fleet.js';

/** prom-client is loaded at the first scrape, which keeps a service that nobody scrapes small. */
export function addMetrics(app: FastifyInstance, fleet: Fleet): void {
  app.get('/metrics', { schema: { summary: 'Metrics for Prometheus' } }, async (_request, reply) => {
    const { metricsContentType, scrape } = await import('./metrics-registry.js');
    return reply.type(metricsContentType).send(await scrape(fleet));
  });
}
