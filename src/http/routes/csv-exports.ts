import { Readable } from 'node:stream';
import type { FastifyReply } from 'fastify';
import { type CsvCell, toCsv } from '../../csv.js';
import type { Fleet } from '../../fleet/fleet.js';
import type { Job, JobNode } from '../../fleet/model.js';
import { allPages } from '../../fleet/store/paging.js';
import type { Api } from '../api.js';
import { content, idParams } from '../schemas/common.js';
import { jobVerdict } from '../schemas/model.js';
import { jobFilter } from './jobs.js';

type Columns<Item> = Record<string, (item: Item) => CsvCell>;

const rowsPerWrite = 200;

const jobColumns: Columns<Job> = {
  job: (job) => job.id,
  kind: (job) => job.kind,
  state: (job) => job.state,
  device: (job) => job.deviceName,
  version: (job) => job.version,
  created_by: (job) => job.createdBy,
  created_at: (job) => job.createdAt,
  started_at: (job) => job.startedAt,
  finished_at: (job) => job.finishedAt,
  ...Object.fromEntries(
    jobVerdict.options.map((verdict) => [verdict, (job: Job) => job.counts[verdict] ?? 0]),
  ),
  error: (job) => job.error?.message,
};

/** Those of `push --report`, and the time. */
const nodeColumns: Columns<JobNode> = {
  address: (node) => node.address,
  name: (node) => node.name,
  version_before: (node) => node.versionBefore,
  version_after: (node) => node.versionAfter,
  verdict: (node) => node.verdict,
  cause: (node) => node.cause,
  reason: (node) => node.reason,
  next_step: (node) => node.nextStep,
  updated_at: (node) => node.updatedAt,
};

function sendCsv<Item>(
  reply: FastifyReply,
  fileName: string,
  columns: Columns<Item>,
  items: AsyncIterable<Item>,
): FastifyReply {
  async function* pieces(): AsyncGenerator<string> {
    const rows: CsvCell[][] = [Object.keys(columns)];
    for await (const item of items) {
      if (rows.length === rowsPerWrite) yield toCsv(rows.splice(0));
      rows.push(Object.values(columns).map((cell) => cell(item)));
    }
    yield toCsv(rows);
  }
  return reply
    .type('text/csv; charset=utf-8')
    .header('content-disposition', `attachment; filename="${fileName}"`)
    .send(Readable.from(pieces(), { objectMode: false }));
}

export function addCsvRoutes(app: Api, { jobs }: Fleet): void {
  app.get('/v1/jobs.csv', {
    config: { needs: 'read' },
    schema: {
      operationId: 'exportJobs',
      summary: 'Export the history of jobs',
      querystring: jobFilter,
      response: { 200: content('text/csv', 'One row for each job.') },
    },
    handler: ({ query: { state, ...filter } }, reply) => {
      const all = allPages((page) => jobs.list({ states: state, ...filter, ...page }));
      return sendCsv(reply, 'jobs.csv', jobColumns, all);
    },
  });

  app.get('/v1/jobs/:id/nodes.csv', {
    config: { needs: 'read' },
    schema: {
      operationId: 'exportJobNodes',
      summary: "Export a job's nodes",
      params: idParams,
      response: { 200: content('text/csv', 'One row for each node.') },
    },
    handler: async ({ params }, reply) => {
      const { id } = await jobs.get(params.id);
      const all = allPages((page) => jobs.nodes(id, page));
      return sendCsv(reply, `job-${id}-nodes.csv`, nodeColumns, all);
    },
  });
}
