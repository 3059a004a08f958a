import multipart from '@fastify/multipart';
import { z } from 'zod';
import type { Fleet } from '../../fleet/fleet.js';
import type { Package } from '../../fleet/model.js';
import { allPages } from '../../fleet/store/paging.js';
import type { Api } from '../api.js';
import { idParams } from '../schemas/common.js';
import { rdfmDate, rdfmDone } from './conventions.js';
import type { DownloadLinks } from './download-links.js';
import { directoryKey, receivePackage, storagePrefix } from './upload.js';

/** No more and no less, since rdfm-mgmt refuses both. */
const rdfmPackage = z
  .object({
    id: z.int(),
    created: z.string(),
    sha256: z.string(),
    driver: z.literal('local'),
    metadata: z.record(z.string(), z.union([z.string(), z.int()])),
  })
  .meta({ id: 'RdfmPackage' });

type RdfmPackage = z.infer<typeof rdfmPackage>;

const rdfmPackageOf = ({ id, createdAt, sha256, size, metadata }: Package): RdfmPackage => ({
  id,
  created: rdfmDate(createdAt),
  sha256,
  driver: 'local',
  metadata: {
    [directoryKey]: '.',
    ...metadata,
    [`${storagePrefix}local.length`]: size,
    [`${storagePrefix}local.uuid`]: sha256.replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, '$1-$2-$3-$4-$5'),
  },
});

const uploadForm = {
  type: 'object',
  required: ['file'],
  properties: { file: { type: 'string', format: 'binary' } },
  additionalProperties: { type: 'string' },
};

export function addRdfmPackageRoutes(app: Api, { packages }: Fleet, links: DownloadLinks): void {
  // In a scope of its own, since any web page may send a form, and no other route should take one.
  app.register(async (scope: Api) => {
    await scope.register(multipart);
    scope.post('/api/v1/packages', {
      config: { needs: 'write', rawBody: { type: 'multipart/form-data', schema: uploadForm } },
      schema: {
        operationId: 'uploadPackage',
        summary: 'Upload a package. Fields other than `file` become its metadata',
        response: { 200: rdfmPackage },
      },
      handler: async (request) => {
        const added = await receivePackage(request, packages);
        request.audited = { id: added.id, fileName: added.fileName, sha256: added.sha256 };
        return rdfmPackageOf(added);
      },
    });
  });

  app.get('/api/v1/packages', {
    config: { needs: 'read' },
    schema: {
      operationId: 'listRdfmPackages',
      summary: 'List all packages, oldest first',
      response: { 200: z.array(rdfmPackage) },
    },
    handler: async () => {
      const newestFirst: RdfmPackage[] = [];
      for await (const each of allPages((page) => packages.list(page))) newestFirst.push(rdfmPackageOf(each));
      return newestFirst.reverse();
    },
  });

  app.get('/api/v1/packages/:id', {
    config: { needs: 'read' },
    schema: {
      operationId: 'getRdfmPackage',
      summary: 'Read a package',
      params: idParams,
      response: { 200: rdfmPackage },
    },
    handler: async ({ params }) => rdfmPackageOf(await packages.get(params.id)),
  });

  app.delete('/api/v1/packages/:id', {
    config: { needs: 'write' },
    schema: {
      operationId: 'deleteRdfmPackage',
      summary: 'Delete a package',
      params: idParams,
      response: { 200: rdfmDone },
    },
    handler: async ({ params }) => {
      await packages.remove(params.id);
      return {};
    },
  });

  app.get('/api/v1/packages/:id/download', {
    config: { needs: 'read' },
    schema: {
      operationId: 'linkPackage',
      summary: 'Get a download link, which needs no token and expires',
      params: idParams,
      response: { 200: z.object({ download_url: z.url() }) },
    },
    handler: async (request) => ({ download_url: links.to(await packages.get(request.params.id), request) }),
  });
}
