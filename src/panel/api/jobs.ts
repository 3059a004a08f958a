import type { JobRequest } from '../../fleet/jobs/request.js';
import type { FleetEvent, Job, JobNode } from '../../fleet/model.js';
import { get, getList, post } from './http.js';
import { type Live, useLive } from './live.js';

export type EventOf<Type> = Extract<FleetEvent, { type: Type }>;

export const openStates = 'running,paused,awaiting-approval,staged,queued';
export const finalStates = 'done,partial,failed,canceled';

function advance(before: Job, events: readonly FleetEvent[]): Job {
  let job = before;
  for (const event of events) {
    if (event.job !== job.id) continue;
    if (event.type === 'job') job = event.data;
    else
      job = { ...job, updatedAt: event.at, progress: event.type === 'progress' ? event.data : job.progress };
  }
  return job;
}

export const useJob = (id: number): Live<Job> =>
  useLive<Job>(id, {
    load: () => get(`v1/jobs/${id}`),
    apply: advance,
    // Why a job waits depends on the others.
    reloadOn: ({ type, job }) => type === 'job' && job !== id,
  });

export function advanceAll(jobs: Job[], events: readonly FleetEvent[]): Job[] {
  const advanced = jobs.map((job) => advance(job, events));
  return advanced.some((job, index) => job !== jobs[index]) ? advanced : jobs;
}

/** Newest first. */
export const useJobs = (states: string, most?: number): Live<Job[]> =>
  useLive<Job[]>(`${states} ${most}`, {
    load: () => getList(`v1/jobs?state=${states}`, most),
    apply: advanceAll,
    // Only the service counts a job's verdicts.
    reloadOn: (event) =>
      event.type === 'job' ||
      (states === openStates && event.type === 'node' && event.data.verdict !== 'pending'),
  });

/** By address. */
export const useJobNodes = (id: number): Live<JobNode[]> =>
  useLive<JobNode[]>(id, {
    load: async () =>
      (await getList<JobNode>(`v1/jobs/${id}/nodes`)).sort((a, b) => Number(a.address) - Number(b.address)),
    apply: (nodes, events) => {
      const news = new Map<number, JobNode>();
      for (const event of events)
        if (event.type === 'node' && event.job === id) news.set(event.data.device, event.data);
      return news.size > 0 ? nodes.map((node) => news.get(node.device) ?? node) : nodes;
    },
  });

/** A job's events of one type, past and new, oldest first. */
export function useJobEvents<Type extends FleetEvent['type']>(
  type: Type,
  job: number,
  device?: number,
): Live<EventOf<Type>[]> {
  const path = `v1/events/history?type=${type}&job=${job}${device ? `&device=${device}` : ''}`;
  return useLive<EventOf<Type>[]>(path, {
    load: () => getList(path),
    apply: (known, events) => {
      const latest = known.at(-1)?.id ?? 0;
      const news = events.filter(
        (event): event is EventOf<Type> =>
          event.type === type &&
          event.job === job &&
          (device ?? event.device) === event.device &&
          event.id > latest,
      );
      return news.length > 0 ? [...known, ...news] : known;
    },
  });
}

const unansweredKeys = new Map<string, string>();

/** A request keeps its idempotency key until it is answered, so sending it again cannot make a second job. */
export async function createJob(request: JobRequest): Promise<Job> {
  const text = JSON.stringify(request);
  // randomUUID() is missing on plain HTTP.
  const key = unansweredKeys.get(text) ?? crypto.getRandomValues(new Uint32Array(4)).join('-');
  unansweredKeys.set(text, key);
  const job = await post<Job>('v1/jobs', request, { 'idempotency-key': key });
  unansweredKeys.delete(text);
  return job;
}
