import type { EventLog } from '../event-log.js';
import type { Db, PermissionTable } from '../store/schema.js';

export type Owned = PermissionTable['resource'];
export type Resource = Owned | 'device';

/** An OAuth2 user keeps the use of what it has made, and of what its groups hold, whatever its scopes. */
export class Permissions {
  readonly #db: Db;
  readonly #events: EventLog;

  constructor(db: Db, events: EventLog) {
    this.#db = db;
    this.#events = events;
  }

  grant(user: string, resource: Owned, id: number): Promise<void> {
    return this.#events.change(async ({ db }) => {
      // Ids are never used twice, so the rows of deleted things do no harm until they are swept here.
      await db
        .deleteFrom('permissions')
        .where('resource', '=', resource)
        .where('resource_id', 'not in', db.selectFrom(`${resource}s`).select('id'))
        .execute();
      await db.insertInto('permissions').values({ user_id: user, resource, resource_id: id }).execute();
    });
  }

  async reach(user: string, resource: Resource): Promise<Set<number>> {
    const own = this.#db.selectFrom('permissions').select('resource_id as id').where('user_id', '=', user);
    const groups = own.where('resource', '=', 'group');
    const query = {
      group: groups,
      device: this.#db.selectFrom('group_devices').select('device_id as id').where('group_id', 'in', groups),
      package: own
        .where('resource', '=', 'package')
        .union(
          this.#db.selectFrom('group_packages').select('package_id as id').where('group_id', 'in', groups),
        ),
    }[resource];
    return new Set((await query.execute()).map(({ id }) => id));
  }
}
