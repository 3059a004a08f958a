import type { Fleet } from '../fleet.js';

/** Where `rdfm-mgmt` keeps a group's name. */
export const groupNameKey = 'rdfm.group.name';

/** The rest of its metadata stays. */
export function renameGroup({ events, groups }: Fleet, id: number, name: string): Promise<void> {
  return events.change(async ({ db }) => {
    const { metadata, revision } = await groups.get(id, db);
    const values = {
      metadata: JSON.stringify({ ...metadata, [groupNameKey]: name }),
      revision: revision + 1,
    };
    await db.updateTable('groups').set(values).where('id', '=', id).execute();
  });
}
