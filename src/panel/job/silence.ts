import { useEffect, useState } from 'preact/hooks';
import type { Job } from '../../fleet/model.js';
import { serviceNow } from '../api/http.js';

/** A running job has news at least every minute. */
const silenceLimitSeconds = 90;
const checkEveryMs = 5000;

/** For how many seconds a running job has had no news, once that is too long. Null otherwise. */
export function useSilence({ state, updatedAt }: Job): number | null {
  const [, setChecks] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => setChecks((count) => count + 1), checkEveryMs);
    return () => clearInterval(timer);
  }, []);
  const seconds = (serviceNow() - Date.parse(updatedAt)) / 1000;
  return state === 'running' && seconds > silenceLimitSeconds ? seconds : null;
}
