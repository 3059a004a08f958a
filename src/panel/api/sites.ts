import type { Site } from '../../fleet/model.js';
import { get } from './http.js';
import { type Live, useLive } from './live.js';

export const useSites = (): Live<Site[]> =>
  useLive('sites', {
    load: async () => (await get<{ items: Site[] }>('v1/sites')).items,
    pollMs: 5000,
  });
