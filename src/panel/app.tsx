import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { type ApiError, get } from './api/http.js';
import type { Session } from './api/session.js';
import { forgetToken, savedToken, takeLoginLink } from './api/token.js';
import { Frame } from './frame.js';
import { Login } from './login.js';

const retryMs = 3000;

/** Without a session, the login form is due; `error` then says what stood in the way. */
interface Entry {
  session?: Session;
  error?: ApiError;
}

/** Finds out who is here. No list is loaded before that, so the session's `lastEventId` misses nothing. */
export function App(): VNode | null {
  const [entry, setEntry] = useState<Entry | null>(null);
  const error = entry?.error;

  const enter = async (): Promise<void> => {
    takeLoginLink();
    const gaveToken = savedToken() !== null;
    try {
      setEntry({ session: await get<Session>('v1/session') });
    } catch (caught) {
      const error = caught as ApiError;
      if (error.status === 401) forgetToken();
      setEntry({ error: error.status !== 401 || gaveToken ? error : undefined });
    }
  };

  useEffect(() => {
    const enterByLink = (): void => void (takeLoginLink() && enter());
    addEventListener('hashchange', enterByLink);
    void enter();
    return () => removeEventListener('hashchange', enterByLink);
  }, []);

  // Nobody stands at a wall display to reload it.
  useEffect(() => {
    const timer = error && error.status !== 401 ? setTimeout(enter, retryMs) : undefined;
    return () => clearTimeout(timer);
  }, [error]);

  if (entry?.session) return <Frame key={entry} session={entry.session} reenter={enter} />;
  return entry && <Login error={error} enter={enter} />;
}
