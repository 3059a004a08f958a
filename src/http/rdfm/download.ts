import { z } from 'zod';
import type { Fleet } from '../../fleet/fleet.js';
import { notFound } from '../../fleet/fleet-error.js';
import type { Api } from '../api.js';
import { HttpError } from '../failures.js';
import { content, idParams } from '../schemas/common.js';
import type { Allowance } from './allowance.js';
import type { DownloadLinks } from './download-links.js';

const binary = 'application/octet-stream';

/** Both ends count. Undefined for anything but one well-formed range: HTTP then allows sending it all. */
export function rangeOf(
  header: string | undefined,
  size: number,
): { start: number; end: number } | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(header ?? '') ?? [];
  if (!first) return last ? { start: Math.max(0, size - Number(last)), end: size - 1 } : undefined;
  if (last && Number(last) < Number(first)) return undefined;
  return { start: Number(first), end: Math.min(last ? Number(last) : size, size - 1) };
}

export function addDownloadRoute(
  app: Api,
  { packages }: Fleet,
  { links, allowance }: { links: DownloadLinks; allowance: Allowance },
): void {
  app.route({
    // Fastify's own HEAD route would read the whole file, to throw it away.
    method: ['GET', 'HEAD'],
    url: '/local_storage/:id/:sha256',
    config: { needs: 'nothing', unmetered: true },
    schema: {
      operationId: 'downloadPackage',
      summary: 'Download a package through a signed link',
      params: idParams.extend({ sha256: z.string().regex(/^[\da-f]{64}$/) }),
      querystring: z.object({ expires: z.string().optional(), signature: z.string().optional() }),
      response: { 200: content(binary, 'The file.'), 206: content(binary, 'The range that was asked for.') },
    },
    handler: async (request, reply) => {
      const { params, query, headers, method } = request;
      await allowance.proving(request, reply, () => links.check(params.id, params.sha256, query));
      await allowance.of(`link ${query.signature}`, request, reply);
      const { sha256, size, fileName } = await packages.get(params.id);
      if (sha256 !== params.sha256) throw notFound('package', params.id);
      const etag = `"${sha256}"`;
      const range = (headers['if-range'] ?? etag) === etag ? rangeOf(headers.range, size) : undefined;
      if (range && range.start >= size) {
        reply.header('content-range', `bytes */${size}`);
        throw new HttpError(416, 'bad-range', `The package has ${size} bytes.`, 'Ask for a range within it.');
      }
      const body = method === 'GET' ? await packages.stream(sha256, range) : undefined;
      if (range) reply.code(206).header('content-range', `bytes ${range.start}-${range.end}/${size}`);
      return reply
        .headers({
          etag,
          'accept-ranges': 'bytes',
          'content-type': binary,
          'content-length': range ? range.end - range.start + 1 : size,
          'content-disposition': `attachment; filename="${fileName.replace(/[^\w.+-]/g, '_')}"`,
        })
        .send(body);
    },
  });
}
