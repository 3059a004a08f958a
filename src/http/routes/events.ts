import { z } from 'zod';
import { formatAddress } from '../../../shell/protocol.js';
import type { Fleet } from '../../fleet/fleet.js';
import type { Api } from '../api.js';
import type { EventStreams } from '../event-stream.js';
import { content, idText, listOf, page, pageQuery, wholeNumber } from '../schemas/common.js';
import { eventType, fleetEvent } from '../schemas/model.js';

const eventFilter = z.strictObject({
  type: listOf(eventType).optional(),
  job: idText.optional(),
  device: idText.optional(),
  node: z
    .string()
    .regex(/^0[xX][\da-fA-F]{1,4}$/, 'Write an address as 0x0010.')
    .transform((address) => formatAddress(Number(address)))
    .optional(),
});

export function addEventRoutes(app: Api, { events }: Fleet, streams: EventStreams): void {
  app.get('/v1/events', {
    config: { needs: 'read' },
    exposeHeadRoute: false,
    schema: {
      operationId: 'followEvents',
      summary: 'Follow events as they happen',
      description: 'Resumes after `Last-Event-ID`, or else `after`, or else from now.',
      querystring: eventFilter.extend({ after: wholeNumber(0).optional() }),
      headers: z.looseObject({ 'last-event-id': wholeNumber(0).optional() }),
      response: {
        200: content('text/event-stream', 'Each message is an Event, or {"type":"reset"} after a gap.'),
      },
    },
    handler: (request, reply) => {
      const { type, after = events.head, ...filter } = request.query;
      streams.open(request, reply, { types: type, ...filter }, request.headers['last-event-id'] ?? after);
    },
  });

  app.get('/v1/events/history', {
    config: { needs: 'read' },
    schema: {
      operationId: 'listEvents',
      summary: 'List past events, oldest first',
      querystring: pageQuery.extend(eventFilter.shape),
      response: { 200: page(fleetEvent) },
    },
    handler: ({ query: { type, limit, after, ...filter } }) =>
      events.list({ types: type, ...filter }, { limit, after }),
  });
}
