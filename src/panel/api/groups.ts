import type { Group } from '../../fleet/groups/groups.js';
import { groupNameKey } from '../../fleet/groups/naming.js';
import { noUpdate } from '../../fleet/groups/policy.js';
import type { FleetEvent, Job } from '../../fleet/model.js';
import type { Forecast, GroupChange } from '../../fleet/policies/forecast.js';
import type { StandingCounts } from '../../fleet/policies/overview.js';
import type { MemberReport } from '../../fleet/policies/standing.js';
import { get, getList, post, remove, send } from './http.js';
import { advanceAll } from './jobs.js';
import { type Live, useLive } from './live.js';

/** A change to a group has no event. */
const pollMs = 10_000;

export const mostGroupJobs = 100;

const movesMembers = (event: FleetEvent): boolean =>
  event.type === 'job' ||
  event.type === 'device' ||
  (event.type === 'node' && event.data.verdict !== 'pending');

export const useGroups = (): Live<Group[]> =>
  useLive('groups', { load: () => getList<Group>('v1/groups'), pollMs });

export const useGroup = (id: number): Live<Group> =>
  useLive(id, { load: () => get<Group>(`v1/groups/${id}`), pollMs });

export const useStandings = ({ id, revision }: Group): Live<{ counts: StandingCounts }> =>
  useLive(`${id} ${revision}`, { load: () => get(`v1/groups/${id}/standings`), pollMs });

export const useMembers = ({ id, revision }: Group): Live<MemberReport[]> =>
  useLive(`${id} ${revision}`, {
    load: async () => {
      const lists = ['members', 'polling-members'].map((list) =>
        getList<MemberReport>(`v1/groups/${id}/${list}`),
      );
      return (await Promise.all(lists)).flat();
    },
    reloadOn: movesMembers,
    pollMs,
  });

/** Newest first. */
export const useGroupJobs = (id: number): Live<Job[]> =>
  useLive<Job[]>(id, {
    load: () => getList(`v1/groups/${id}/jobs`, mostGroupJobs),
    apply: advanceAll,
    reloadOn: ({ type }) => type === 'job',
  });

/** Has no value while the change is null. */
export const useForecast = (
  { id, revision }: Group,
  change: GroupChange | null,
): Live<Forecast | undefined> =>
  useLive(`${id} ${revision} ${JSON.stringify(change)}`, {
    load: async () => (change ? post<Forecast>(`v1/groups/${id}/forecast`, change) : undefined),
  });

export async function changeGroup(
  id: number,
  { policy, packages, rolloutRules }: GroupChange,
): Promise<void> {
  if (rolloutRules) await send('PUT', `v1/groups/${id}/rules`, rolloutRules);
  if (policy) await post(`api/v2/groups/${id}/policy`, { policy });
  if (packages) await post(`api/v2/groups/${id}/package`, { packages });
}

export const changeMembers = (id: number, change: { add: number[]; remove: number[] }): Promise<unknown> =>
  send('PATCH', `api/v2/groups/${id}/devices`, change);

/** Like a rollout that is started in the panel, it waits after its canary until told otherwise. */
export async function createGroup(name: string, priority: number): Promise<number> {
  const { id } = await post<Group>('api/v2/groups', { metadata: { [groupNameKey]: name }, priority });
  await changeGroup(id, { rolloutRules: { approveAfterCanary: true } });
  return id;
}

/** The service deletes only an empty group. */
export async function deleteGroup(id: number): Promise<void> {
  await changeGroup(id, { policy: noUpdate, packages: [] });
  await changeMembers(id, { add: [], remove: (await get<Group>(`v1/groups/${id}`)).devices });
  await remove(`api/v2/groups/${id}`);
}
