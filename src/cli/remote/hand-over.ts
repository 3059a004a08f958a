import { createHash } from 'node:crypto';
import { basename } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { MeshDfuError } from '../../errors.js';
import { firmwareLimits } from '../../firmware/limits.js';
import type { JobRequest } from '../../fleet/jobs/request.js';
import type { Device, Job, JobNode, Package, Page } from '../../fleet/model.js';
import { someOf } from '../../mesh/network/summary.js';
import { parseConnectionString } from '../../smp/connection-string.js';
import { readUserFile } from '../../text-file.js';
import type { FirmwareFlags } from '../firmware-options.js';
import type { ServiceClient } from './service-client.js';

const sha256 = (content: string | Uint8Array): string => createHash('sha256').update(content).digest('hex');

const deviceOf = (request: JobRequest): number =>
  request.kind === 'update' ? request.device : request.distributor;

/** Uploads the file, unless the service has these bytes. */
export async function packageFor(service: ServiceClient, file: string): Promise<number> {
  const content = await readUserFile(file, 'firmware file', firmwareLimits.fileSize);
  const digest = sha256(content);
  // The oldest, so that a later upload of the same bytes does not make the same command another request.
  const kept = (await service.all<Package>('/v1/packages')).findLast(
    (stored) => stored.sha256 === digest && !stored.problem,
  );
  return (kept ?? (await service.upload(content, basename(file)))).id;
}

export function firmwareChoices({
  image,
  composition,
  fixMetadata,
  fwid,
  metadata,
}: FirmwareFlags): JobRequest['firmware'] {
  const hex = (bytes?: Uint8Array): string | undefined => bytes && Buffer.from(bytes).toString('hex');
  return { image: image?.toString(), composition, fixMetadata, fwid: hex(fwid), metadata: hex(metadata) };
}

function targetOf(connection: string): object | undefined {
  const parsed = parseConnectionString(connection);
  return parsed && { ...parsed, baudRate: undefined };
}

/** Goes by name, id or connection. A connection that the service does not know yet is registered. */
export async function deviceFor(
  service: ServiceClient,
  kind: 'distributor' | 'direct',
  wanted = '',
): Promise<number> {
  const devices = await service.all<Device>('/v1/devices', { kind });
  let found = devices.filter(
    ({ id, name }) => String(id) === wanted || name.toLowerCase() === wanted.toLowerCase(),
  );
  const target = found.length === 0 && targetOf(wanted);
  if (target)
    found = devices.filter(({ connection }) => isDeepStrictEqual(targetOf(connection as string), target));
  const [device, namesake] = found;
  if (device && !namesake) return device.id;
  const listed = (some: Device[]): string => someOf(some.map(({ id, name }) => `${id} "${name}"`)) || 'none';
  if (namesake) {
    const message = `"${wanted}" fits several devices: ${listed(found)}.`;
    throw new MeshDfuError('input', 'ambiguous-device', message, 'Give -c what only one of them has.');
  }
  if (target)
    return (await service.send<Device>('POST', '/v1/devices', { kind, name: wanted, connection: wanted })).id;
  throw new MeshDfuError(
    'input',
    'unknown-device',
    `${wanted === '' ? 'No device was given' : `The service has no device "${wanted}"`}. Of kind ${kind} it has: ${listed(devices)}.`,
    'Give -c a name or an id, or a connection as the service sees it, such as serial:/dev/ttyACM0.',
  );
}

/** The unfinished job that was made from this request, if there is one. Its nodes must be single addresses. */
async function openJobFor(service: ServiceClient, request: JobRequest): Promise<Job | undefined> {
  const { nodes, ...rest }: { nodes?: string[] } = JSON.parse(JSON.stringify(request));
  const state = 'queued,running,paused,awaiting-approval,staged';
  for (const job of await service.all<Job>('/v1/jobs', { device: deviceOf(request), state })) {
    if (job.stopping === 'cancel' || !isDeepStrictEqual(job.request, rest)) continue;
    if (!nodes) return job;
    const members = await service.all<JobNode>(`/v1/jobs/${job.id}/nodes`);
    if (isDeepStrictEqual(members.map(({ address }) => address).sort(), nodes.toSorted())) return job;
  }
  return undefined;
}

/** The key names the device's latest job, so two that ask at once share a job, and a later run gets its own. */
export async function jobFor(
  service: ServiceClient,
  request: JobRequest,
  beforeCreating?: () => Promise<void>,
): Promise<{ job: Job; reattached: boolean }> {
  const { items } = await service.get<Page<Job>>(`/v1/jobs?device=${deviceOf(request)}&limit=1`);
  const open = await openJobFor(service, request);
  if (open) return { job: open, reattached: true };
  await beforeCreating?.();
  const key = `cli-${sha256(JSON.stringify(request)).slice(0, 32)}-${items[0]?.id ?? 0}`;
  return {
    job: await service.send<Job>('POST', '/v1/jobs', request, { 'idempotency-key': key }),
    reattached: false,
  };
}
