import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import type { Fleet } from '../../fleet/fleet.js';
import type { JobRequest } from '../../fleet/jobs/request.js';
import type { Job, JobAction } from '../../fleet/model.js';
import { callerOf, requireGrant } from '../access/needs.js';
import type { Api } from '../api.js';
import { idParams, idText, line, listOf, page, pageQuery } from '../schemas/common.js';
import {
  job,
  jobAction,
  jobKind,
  jobNode,
  jobRequest,
  jobState,
  jobVerdict,
  plan,
} from '../schemas/model.js';

export const jobFilter = z.strictObject({
  state: listOf(jobState).optional(),
  kind: jobKind.optional(),
  device: idText.optional(),
});

const actionSummaries: Record<JobAction, string> = {
  pause: 'Pause a job, and suspend its transfer',
  resume: 'Resume a paused job',
  cancel: 'Cancel a job',
  approve: 'Let a rollout go on after its canary',
  apply: 'Apply a staged rollout',
  retry: 'Make a new job for the nodes that still need the firmware',
};

function requireGrantsFor(wanted: JobRequest, request: FastifyRequest): void {
  if (wanted.kind === 'update' && wanted.options?.healthCommand !== undefined) requireGrant(request, 'shell');
}

function auditNewJob(request: FastifyRequest, made: Job): void {
  request.audited = { job: made.id, kind: made.kind, device: made.device, package: made.package };
}

export function addJobRoutes(app: Api, { jobs }: Fleet): void {
  app.get('/v1/jobs', {
    config: { needs: 'read' },
    schema: {
      operationId: 'listJobs',
      summary: 'List jobs, newest first',
      querystring: pageQuery.extend(jobFilter.shape),
      response: { 200: page(job) },
    },
    handler: ({ query: { state, ...rest } }) => jobs.list({ states: state, ...rest }),
  });

  app.post('/v1/jobs', {
    config: { needs: 'write' },
    schema: {
      operationId: 'createJob',
      summary: 'Queue a rollout, a probe or a direct update',
      description: 'The same request under the same `Idempotency-Key` gives the same job, with status 200.',
      headers: z.looseObject({ 'idempotency-key': line(255).optional() }),
      body: jobRequest,
      response: { 200: job, 201: job },
    },
    handler: async (request, reply) => {
      requireGrantsFor(request.body, request);
      const origin = { actor: callerOf(request).actor, idempotencyKey: request.headers['idempotency-key'] };
      const { job: made, created } = await jobs.create(request.body, origin);
      auditNewJob(request, made);
      return reply.code(created ? 201 : 200).send(made);
    },
  });

  app.get('/v1/jobs/:id', {
    config: { needs: 'read' },
    schema: { operationId: 'getJob', summary: 'Read a job', params: idParams, response: { 200: job } },
    handler: ({ params }) => jobs.get(params.id),
  });

  app.get('/v1/jobs/:id/nodes', {
    config: { needs: 'read' },
    schema: {
      operationId: 'listJobNodes',
      summary: "List a job's nodes",
      params: idParams,
      querystring: pageQuery.extend({ verdict: jobVerdict.optional() }),
      response: { 200: page(jobNode) },
    },
    handler: ({ params, query }) => jobs.nodes(params.id, query),
  });

  app.get('/v1/jobs/:id/plan', {
    config: { needs: 'read' },
    schema: {
      operationId: 'getJobPlan',
      summary: "Read a rollout's plan, which is null until it has probed",
      params: idParams,
      response: { 200: z.object({ plan: plan.nullable() }) },
    },
    handler: async ({ params }) => ({ plan: await jobs.plan(params.id) }),
  });

  for (const action of jobAction.options) {
    app.post(`/v1/jobs/:id/${action}`, {
      config: { needs: 'write' },
      schema: {
        operationId: `${action}Job`,
        summary: actionSummaries[action],
        params: idParams,
        response: { 200: job },
      },
      handler: async (request) => {
        const { id } = request.params;
        if (action === 'retry') requireGrantsFor((await jobs.get(id)).request, request);
        const result = await jobs.act(id, action, { actor: callerOf(request).actor });
        if (action === 'retry') auditNewJob(request, result);
        return result;
      },
    });
  }
}
