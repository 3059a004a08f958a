import { z } from 'zod';
import type { Fleet } from '../../fleet/fleet.js';
import { type Application, listApplications } from '../../fleet/rdfm/applications.js';
import type { Api } from '../api.js';
import { page, pageQuery, timestamp } from '../schemas/common.js';

const fingerprint = z.string().describe('SHA-256 of the DER inside the PEM, in hex.');

const application = z.object({
  id: z.int(),
  mac: z.string(),
  publicKey: z.string(),
  fingerprint,
  deviceType: z.string(),
  version: z.string(),
  lastAppeared: timestamp,
  replaces: z
    .object({ device: z.int(), name: z.string(), fingerprint })
    .nullable()
    .describe('The approved device that has this MAC address, and would lose its key.'),
}) satisfies z.ZodType<Application>;

/** They are approved and rejected through RDFM's routes. */
export function addApplicationRoute(app: Api, { store }: Fleet): void {
  app.get('/v1/registrations', {
    config: { needs: 'read' },
    schema: {
      operationId: 'listPendingDevices',
      summary:
        'List the RDFM devices that await approval, oldest first, and say whose key each would replace',
      querystring: pageQuery,
      response: { 200: page(application).extend({ total: z.int() }) },
    },
    handler: ({ query }) => listApplications(store.db, query),
  });
}
