import type { Job, JobAction, Page } from '../../fleet/model.js';
import { type CommandContext, exitStatus } from '../context.js';
import { nodeTable, phaseColumn, versionColumns } from '../mesh/node-table.js';
import { statusForOutcome } from '../mesh/watched.js';
import { table } from '../output.js';
import { nodeReportOf } from './displays.js';
import { type JobSnapshot, snapshotOf } from './follow.js';
import { countsText, stateText, statusLine } from './job-text.js';
import type { ServerFlags } from './options.js';
import { pathWith } from './service-client.js';
import { watchJob } from './watch-job.js';
import { withService } from './with-service.js';

export interface ListFlags extends ServerFlags {
  state?: string;
  limit: number;
}

export async function listJobs(context: CommandContext, flags: ListFlags): Promise<void> {
  const { state, limit } = flags;
  const { items } = await withService(context, flags, (service) =>
    service.get<Page<Job>>(pathWith('/v1/jobs', { state, limit })),
  );
  const rows = items.map((job) => [
    String(job.id),
    job.kind,
    job.deviceName,
    job.version ?? '',
    stateText(job),
    countsText(job),
    job.createdAt,
  ]);
  const headings = ['JOB', 'KIND', 'DEVICE', 'VERSION', 'STATE', 'NODES', 'CREATED'];
  context.output.result(
    { jobs: items },
    rows.length > 0 ? table([headings, ...rows]) : 'There are no such jobs.',
  );
}

function printJob(context: CommandContext, { job, nodes }: JobSnapshot): void {
  const { id, kind, version, deviceName, createdAt, createdBy, progress, error, actions } = job;
  const percent = progress?.transfer?.percent ?? null;
  const facts = [
    ['Job:', `${id}, ${kind}${version ? ` of ${version}` : ''} on ${deviceName}`],
    ['Created:', `${createdAt} by ${createdBy}`],
    ['State:', stateText(job)],
    [
      'Progress:',
      job.state === 'running' && progress ? progress.stage + (percent === null ? '' : `, ${percent}%`) : '',
    ],
    ['Error:', error ? `${error.message} ${error.hint}` : ''],
    ['Nodes:', countsText(job)],
    ['Takes:', actions.join(', ')],
  ];
  const columns = kind === 'update' ? versionColumns : [phaseColumn, ...versionColumns];
  context.output.result(
    { ...job, nodes },
    `${table(facts.filter(([, value]) => value))}\n\n${nodeTable(nodes.map(nodeReportOf), columns)}`,
  );
}

export async function showJob(context: CommandContext, id: number, flags: ServerFlags): Promise<void> {
  printJob(context, await withService(context, flags, (service) => snapshotOf(service, id)));
}

export async function followToEnd(context: CommandContext, id: number, flags: ServerFlags): Promise<void> {
  const snapshot = await withService(context, flags, async (service) =>
    watchJob(context, service, await service.get<Job>(`/v1/jobs/${id}`)),
  );
  const { state } = snapshot.job;
  printJob(context, snapshot);
  if (state === 'done' || state === 'partial') context.status = statusForOutcome[state];
  else if (state !== 'staged') context.status = exitStatus.failed;
}

export function steerJob(
  context: CommandContext,
  id: number,
  action: JobAction,
  flags: ServerFlags,
): Promise<void> {
  return withService(context, flags, async (service) => {
    const job = await service.send<Job>('POST', `/v1/jobs/${id}/${action}`);
    context.output.result(job, statusLine(job, service.address));
  });
}
