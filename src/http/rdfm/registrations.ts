import { z } from 'zod';
import type { Registrations } from '../../fleet/rdfm/registrations.js';
import type { Api } from '../api.js';
import { exactText, publicKeyText, rdfmDone } from './conventions.js';

const identity = z.object({ mac_address: exactText(255), public_key: publicKeyText });
const registration = identity
  .extend({ metadata: z.record(z.string(), z.string()), last_appeared: z.string() })
  .meta({ id: 'RdfmRegistration' });

export function addRegistrationRoutes(app: Api, registrations: Registrations): void {
  app.get('/api/v1/auth/pending', {
    config: { needs: 'read' },
    schema: {
      operationId: 'listRegistrations',
      summary: 'List the devices that await approval',
      response: { 200: z.array(registration) },
    },
    handler: async () =>
      (await registrations.pending()).map(({ mac, publicKey, metadata, lastAppeared }) => ({
        mac_address: mac,
        public_key: publicKey,
        metadata,
        last_appeared: new Date(lastAppeared).toUTCString(),
      })),
  });

  app.post('/api/v1/auth/register', {
    config: { needs: 'write' },
    schema: {
      operationId: 'approveRegistration',
      summary: 'Approve a device, or its new key',
      body: identity,
      response: { 200: rdfmDone },
    },
    handler: async (request) => {
      const { mac_address: mac, public_key: publicKey } = request.body;
      request.audited = { id: await registrations.approve({ mac, publicKey }), mac };
      return {};
    },
  });

  app.delete('/api/v1/auth/pending', {
    config: { needs: 'write' },
    schema: {
      operationId: 'rejectRegistration',
      summary: 'Drop a registration. A device that goes on asking appears again',
      body: identity,
      response: { 200: rdfmDone },
    },
    handler: async (request) => {
      const { mac_address: mac, public_key: publicKey } = request.body;
      await registrations.reject({ mac, publicKey });
      request.audited = { mac };
      return {};
    },
  });
}
