import { useEffect, useState } from 'preact/hooks';

/** `#/jobs/3?x=1` has the page `jobs`, the id 3 and that query. */
export interface Route {
  page: string;
  id: number | undefined;
  query: URLSearchParams;
}

function presentRoute(): Route {
  const [path = '', query] = location.hash.split('?');
  const [, page, id] = path.split('/');
  return { page: page || 'jobs', id: Number(id) || undefined, query: new URLSearchParams(query) };
}

export function useRoute(): Route {
  const [route, setRoute] = useState(presentRoute);
  useEffect(() => {
    const update = (): void => setRoute(presentRoute());
    addEventListener('hashchange', update);
    update();
    return () => removeEventListener('hashchange', update);
  }, []);
  return route;
}

export const jobLink = (id: number): string => `#/jobs/${id}`;

export const groupLink = (id: number): string => `#/groups/${id}`;

export const showJob = ({ id }: { id: number }): void => location.assign(jobLink(id));
