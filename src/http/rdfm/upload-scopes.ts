import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { readTar } from '../../firmware/tar.js';
import type { Upload } from '../../fleet/packages.js';
import { callerOf } from '../access/needs.js';
import { HttpError } from '../failures.js';

const adminScope = 'rdfm_admin_rw';
const nonstandardScope = 'rdfm_upload_nonstandard_artifact';
const scopeForType = new Map([
  ['single-file', 'rdfm_upload_single_file'],
  ['rootfs-image', 'rdfm_upload_rootfs_image'],
]);

const headSize = 2 ** 20;
const headerInfo = z.object({ payloads: z.array(z.object({ type: z.string() })).min(1) });

/** The payloads' types, from the part of an artifact that precedes them. Undefined for any other file. */
function payloadTypes(head: Buffer): string[] | undefined {
  let end = 0;
  while (end < head.length && head.toString('latin1', end, end + 5) !== 'data/') end += 512;
  const member = (tar: Uint8Array, name: string): Uint8Array =>
    readTar(tar, name).find((file) => file.name === name)?.bytes ?? new Uint8Array();
  try {
    const text = Buffer.from(member(member(head.subarray(0, end), 'header.tar'), 'header-info')).toString();
    return headerInfo.parse(JSON.parse(text)).payloads.map(({ type }) => type);
  } catch {
    return undefined;
  }
}

function refusal(actor: string, scopes: readonly string[]): HttpError {
  const hint = `Use a token that has the write grant, or the scope ${scopes.join(' and ')}.`;
  return new HttpError(403, 'forbidden', `"${actor}" may not upload this.`, hint);
}

/** Before the body is read: turns away those who may upload nothing at all. */
export async function requireSomeUploadScope(request: FastifyRequest): Promise<void> {
  const { actor, grants, user } = callerOf(request);
  const useful = [nonstandardScope, ...scopeForType.values()];
  if (!grants.includes('write') && !useful.some((scope) => user?.scopes.includes(scope)))
    throw refusal(actor, [adminScope]);
}

export async function requireUploadScopes(request: FastifyRequest, { path }: Upload): Promise<void> {
  const { actor, grants, user } = callerOf(request);
  if (grants.includes('write')) return;
  const types = payloadTypes(await buffer(createReadStream(path, { end: headSize - 1 })));
  const needed = types?.map((type) => scopeForType.get(type) ?? adminScope) ?? [nonstandardScope];
  if (!needed.every((scope) => user?.scopes.includes(scope))) throw refusal(actor, [...new Set(needed)]);
}
