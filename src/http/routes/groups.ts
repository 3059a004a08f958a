import { z } from 'zod';
import type { Fleet } from '../../fleet/fleet.js';
import type { Group } from '../../fleet/groups/groups.js';
import { rolloutRulesSchema } from '../../fleet/groups/rollout-rules.js';
import { type Forecast, forecast } from '../../fleet/policies/forecast.js';
import { countStandings, policyJobs } from '../../fleet/policies/overview.js';
import { pollingMembers } from '../../fleet/policies/polling-members.js';
import { type MemberReport, standings } from '../../fleet/policies/standing.js';
import { pageOf } from '../../fleet/store/paging.js';
import { requireGrant } from '../access/needs.js';
import type { Api } from '../api.js';
import { idParams, idText, line, page, pageQuery, timestamp } from '../schemas/common.js';
import { job } from '../schemas/model.js';

const group = z
  .object({
    id: z.int(),
    createdAt: timestamp,
    metadata: z.record(z.string(), z.unknown()),
    policy: z.string(),
    priority: z.int(),
    packages: z.array(z.int()),
    devices: z.array(z.int()),
    targetVersion: z.string().nullable().describe('What the policy wants, over all device types.'),
    rolloutRules: rolloutRulesSchema.nullable(),
    revision: z.int(),
  })
  .meta({ id: 'Group' }) satisfies z.ZodType<Group>;

const member = z
  .object({
    device: z.int(),
    name: z.string(),
    address: z.string().nullable(),
    version: z.string().nullable(),
    standing: z.enum(standings),
    reason: z.string(),
    package: z.int().nullable().describe('The next one that the policy wants on it.'),
    job: z.int().nullable(),
    retryAt: timestamp.nullable(),
  })
  .meta({ id: 'GroupMember' }) satisfies z.ZodType<MemberReport>;

const outcome = z.object({
  targetVersion: z.string().nullable(),
  nodes: z.int().describe('Mesh nodes that would get a job.'),
  directDevices: z.int().describe('Direct devices that would get a job.'),
  pollingDevices: z.int().describe('RDFM devices that would be offered a package.'),
  stranded: z
    .array(z.object({ reason: z.string(), count: z.int() }))
    .describe('Members that the packages could not bring to the target.'),
  canceledJobs: z.array(z.int()),
}) satisfies z.ZodType<Forecast>;

/** Groups are made, and get their members, packages and policy, through RDFM's routes. */
export function addGroupRoutes(app: Api, fleet: Fleet): void {
  const { groups, policies } = fleet;

  app.get('/v1/groups', {
    config: { needs: 'read' },
    schema: {
      operationId: 'listGroups',
      summary: 'List groups, oldest first',
      querystring: pageQuery,
      response: { 200: page(group) },
    },
    handler: ({ query }) =>
      pageOf(
        query,
        async (count) => (await groups.list()).filter(({ id }) => id > (query.after ?? 0)).slice(0, count),
        ({ id }) => id,
      ),
  });

  app.get('/v1/groups/:id', {
    config: { needs: 'read' },
    schema: {
      operationId: 'getGroup',
      summary: 'Read a group, with the version that its policy wants',
      params: idParams,
      response: { 200: group },
    },
    handler: ({ params }) => groups.get(params.id),
  });

  app.patch('/v1/groups/:id', {
    config: { needs: 'write' },
    schema: {
      operationId: 'renameGroup',
      summary: 'Rename a group',
      params: idParams,
      body: z.strictObject({ name: line(200) }),
      response: { 200: group },
    },
    handler: async (request) => {
      await groups.rename(request.params.id, request.body.name);
      request.audited = request.body;
      return groups.get(request.params.id);
    },
  });

  app.get('/v1/groups/:id/members', {
    config: { needs: 'read' },
    schema: {
      operationId: 'listGroupMembers',
      summary: "Tell how each of a group's mesh nodes and direct devices stands with its policy",
      params: idParams,
      querystring: pageQuery,
      response: { 200: page(member) },
    },
    handler: ({ params, query }) => policies.members(params.id, query),
  });

  app.get('/v1/groups/:id/polling-members', {
    config: { needs: 'read' },
    schema: {
      operationId: 'listPollingMembers',
      summary: "Tell how each of a group's RDFM devices stands with its policy",
      params: idParams,
      querystring: pageQuery,
      response: { 200: page(member) },
    },
    handler: async ({ params, query }) => pollingMembers(fleet, await groups.get(params.id), query),
  });

  app.get('/v1/groups/:id/standings', {
    config: { needs: 'read' },
    schema: {
      operationId: 'countGroupStandings',
      summary: "Count a group's members of every kind by their standing",
      params: idParams,
      response: { 200: z.object({ counts: z.partialRecord(z.enum(standings), z.int()) }) },
    },
    handler: async ({ params }) => ({ counts: await countStandings(fleet, params.id) }),
  });

  app.get('/v1/groups/:id/jobs', {
    config: { needs: 'read' },
    schema: {
      operationId: 'listGroupJobs',
      summary: "List the jobs that a group's policy has made, newest first",
      params: idParams,
      querystring: pageQuery,
      response: { 200: page(job) },
    },
    handler: ({ params, query }) => policyJobs(fleet, params.id, query),
  });

  app.post('/v1/groups/:id/forecast', {
    // It changes nothing, so only refusals are audited.
    config: { needs: 'write', auditsItself: true },
    schema: {
      operationId: 'forecastGroupChange',
      summary: 'Tell what another policy, other packages or other rules would set going',
      params: idParams,
      body: z.strictObject({
        policy: line(300).optional(),
        packages: z.array(idText).max(1000).optional(),
        rolloutRules: rolloutRulesSchema.optional(),
      }),
      response: { 200: outcome },
    },
    handler: ({ params, body }) => forecast(fleet, params.id, body),
  });

  app.put('/v1/groups/:id/rules', {
    config: { needs: 'write' },
    schema: {
      operationId: 'setRolloutRules',
      summary: "Set the window, the approval and the options of the jobs that a group's policy makes",
      params: idParams,
      body: rolloutRulesSchema,
      response: { 200: group },
    },
    handler: async (request) => {
      if (request.body.update?.healthCommand !== undefined) requireGrant(request, 'shell');
      await groups.setRolloutRules(request.params.id, request.body);
      return groups.get(request.params.id);
    },
  });
}
