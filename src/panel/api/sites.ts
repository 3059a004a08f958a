import type { Site } from '../../fleet/model.js';
import { get } from './http.js';
import { type Live, useLive } from './live.js';

export type ListedSite = Site & { hasGateway: boolean };

export const useSites = (): Live<ListedSite[]> =>
  useLive('sites', {
    load: async () => (await get<{ items: ListedSite[] }>('v1/sites')).items,
    pollMs: 5000,
  });
