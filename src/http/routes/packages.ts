import type { Fleet } from '../../fleet/fleet.js';
import type { Api } from '../api.js';
import { idParams, noContent, page, pageQuery } from '../schemas/common.js';
import { storedPackage } from '../schemas/model.js';

/** Upload and download are RDFM's routes. */
export function addPackageRoutes(app: Api, { packages }: Fleet): void {
  app.get('/v1/packages', {
    config: { needs: 'read' },
    schema: {
      operationId: 'listPackages',
      summary: 'List packages, newest first',
      querystring: pageQuery,
      response: { 200: page(storedPackage) },
    },
    handler: ({ query }) => packages.list(query),
  });

  app.get('/v1/packages/:id', {
    config: { needs: 'read' },
    schema: {
      operationId: 'getPackage',
      summary: 'Read a package and its findings',
      params: idParams,
      response: { 200: storedPackage },
    },
    handler: ({ params }) => packages.get(params.id),
  });

  app.delete('/v1/packages/:id', {
    config: { needs: 'write' },
    schema: {
      operationId: 'deletePackage',
      summary: 'Delete a package that no open job needs',
      params: idParams,
      response: { 204: noContent },
    },
    handler: async ({ params }, reply) => {
      await packages.remove(params.id);
      return reply.code(204).send();
    },
  });
}
