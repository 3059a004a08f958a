import multipart from '@fastify/multipart';
import { z } from 'zod';
import type { Fleet } from '../../fleet/fleet.js';
import type { Package } from '../../fleet/model.js';
import { allPages } from '../../fleet/store/paging.js';
import type { Api } from '../api.js';
import { idParams } from '../schemas/common.js';
import { type ManagerGeneration, rdfmDate, rdfmDone } from './conventions.js';
import type { DownloadLinks } from './download-links.js';
import type { Ownership } from './ownership.js';
import { directoryKey, receivePackage, storagePrefix } from './upload.js';
import { requireSomeUploadScope } from './upload-scopes.js';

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

interface Parts {
  links: DownloadLinks;
  ownership: Ownership;
  manager: ManagerGeneration;
}

export function addRdfmPackageRoutes(
  app: Api,
  { packages }: Fleet,
  { links, ownership, manager }: Parts,
): void {
  // In a scope of its own, since any web page may send a form, and no other route should take one.
  app.register(async (scope: Api) => {
    await scope.register(multipart);
    scope.post('/api/v1/packages', {
      config: {
        needs: 'write',
        admitsUsers: true,
        rawBody: { type: 'multipart/form-data', schema: uploadForm },
      },
      onRequest: requireSomeUploadScope,
      schema: {
        operationId: 'uploadPackage',
        summary: 'Upload a package. Fields other than `file` become its metadata',
        response: { 200: rdfmPackage },
      },
      handler: async (request) => {
        const added = await receivePackage(request, packages);
        request.audited = { id: added.id, fileName: added.fileName, sha256: added.sha256 };
        await ownership.noteMaker(request, 'package', added.id);
        return rdfmPackageOf(added);
      },
    });
  });

  app.get('/api/v1/packages', {
    config: { needs: 'read', admitsUsers: true },
    schema: {
      operationId: 'listRdfmPackages',
      summary: 'List all packages, oldest first',
      response: { 200: z.array(rdfmPackage) },
    },
    handler: async (request) => {
      const mayRead = await ownership.filter(request, 'read', 'package');
      const newestFirst: RdfmPackage[] = [];
      for await (const each of allPages((page) => packages.list(page))) newestFirst.push(rdfmPackageOf(each));
      return newestFirst.filter(({ id }) => mayRead(id)).reverse();
    },
  });

  app.get('/api/v1/packages/:id', {
    ...ownership.guarding('read', 'package'),
    schema: {
      operationId: 'getRdfmPackage',
      summary: 'Read a package',
      params: idParams,
      response: { 200: rdfmPackage },
    },
    handler: async ({ params }) => rdfmPackageOf(await packages.get(params.id)),
  });

  app.delete('/api/v1/packages/:id', {
    ...ownership.guarding('write', 'package'),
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
    ...ownership.guarding('read', 'package'),
    schema: {
      operationId: 'linkPackage',
      summary: 'Get a download link, which needs no token and expires',
      params: idParams,
      response: { 200: z.object({ download_url: z.url(), id: z.int().optional() }) },
    },
    handler: async (request) => {
      const { id } = request.params;
      return { download_url: links.to(await packages.get(id), request), ...(manager === '2026' && { id }) };
    },
  });
}
