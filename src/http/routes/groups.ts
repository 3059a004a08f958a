import { z } from 'zod';
import type { Fleet } from '../../fleet/fleet.js';
import type { Group } from '../../fleet/groups/groups.js';
import { rolloutRulesSchema } from '../../fleet/groups/rollout-rules.js';
import { type MemberReport, standings } from '../../fleet/policies/standing.js';
import { pageOf } from '../../fleet/store/paging.js';
import { requireGrant } from '../access/needs.js';
import type { Api } from '../api.js';
import { idParams, page, pageQuery, timestamp } from '../schemas/common.js';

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

/** Groups are made, and get their members, packages and policy, through RDFM's routes. */
export function addGroupRoutes(app: Api, { groups, policies }: Fleet): void {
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
