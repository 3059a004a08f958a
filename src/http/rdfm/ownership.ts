import type { FastifyContextConfig, FastifyRequest } from 'fastify';
import { notFound } from '../../fleet/fleet-error.js';
import type { Owned, Permissions, Resource } from '../../fleet/rdfm/permissions.js';
import { callerOf, requireGrant } from '../access/needs.js';

type Access = 'read' | 'write';

/** RDFM's stored permissions, for the routes that let in OAuth2 users who lack the admin scope. */
export class Ownership {
  readonly #permissions: Permissions;

  constructor(permissions: Permissions) {
    this.#permissions = permissions;
  }

  /** Tells which ids the caller may read or change. */
  async filter(
    request: FastifyRequest,
    access: Access,
    resource: Resource,
  ): Promise<(id: number) => boolean> {
    const { grants, user } = callerOf(request);
    if (grants.includes(access)) return () => true;
    const reach = user && (await this.#permissions.reach(user.id, resource));
    return (id) => reach?.has(id) ?? false;
  }

  /** Options for a route with an `:id`. What a user may not read looks as if it were not there. */
  guarding(
    access: Access,
    resource: Resource,
  ): { config: FastifyContextConfig; onRequest(request: FastifyRequest): Promise<void> } {
    return {
      config: { needs: access, admitsUsers: true },
      onRequest: async (request) => {
        const id = Number((request.params as { id: string }).id);
        if (access === 'write') return this.requireWrite(request, resource, [id]);
        if (!(await this.filter(request, access, resource))(id)) throw notFound(resource, id);
      },
    };
  }

  async requireWrite(request: FastifyRequest, resource: Resource, ids: readonly number[]): Promise<void> {
    if (!ids.every(await this.filter(request, 'write', resource))) requireGrant(request, 'write');
  }

  async noteMaker(request: FastifyRequest, resource: Owned, id: number): Promise<void> {
    const { user } = callerOf(request);
    if (user) await this.#permissions.grant(user.id, resource, id);
  }
}
