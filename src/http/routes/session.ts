import { z } from 'zod';
import type { Fleet } from '../../fleet/fleet.js';
import { callerOf } from '../access/needs.js';
import type { Api } from '../api.js';

export interface ServiceFacts {
  authRequired: boolean;
  version: string;
  simulatedSpeed: number | null;
}

export function addSessionRoutes(app: Api, { events }: Fleet, facts: ServiceFacts): void {
  app.get('/healthz', {
    config: { needs: 'nothing', unmetered: true },
    schema: {
      operationId: 'checkHealth',
      summary: 'See that the service answers',
      response: { 200: z.object({ status: z.literal('ok') }) },
    },
    handler: async () => ({ status: 'ok' as const }),
  });

  app.get('/v1/session', {
    config: { needs: 'read' },
    schema: {
      operationId: 'getSession',
      summary: 'See who the caller is, and what it may do',
      response: {
        200: z.object({
          actor: z.string(),
          access: z.enum(['read', 'write']),
          shell: z.boolean(),
          authRequired: z.boolean(),
          version: z.string(),
          lastEventId: z.int().describe('Read lists after this, and follow events from it, to miss nothing.'),
          simulatedSpeed: z.number().nullable().describe('Null unless the devices are simulated.'),
        }),
      },
    },
    handler: async (request) => {
      const { actor, grants } = callerOf(request);
      const access = grants.includes('write') ? ('write' as const) : ('read' as const);
      return { actor, access, shell: grants.includes('shell'), lastEventId: events.head, ...facts };
    },
  });
}
