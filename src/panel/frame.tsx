import type { VNode } from 'preact';
import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import { type Contact, follow } from './api/events.js';
import { type Session, SessionContext } from './api/session.js';
import { forgetToken } from './api/token.js';
import { WaitingProvider } from './fleet/waiting.js';
import { pages } from './pages.js';
import { useRoute } from './route.js';
import { Banner } from './views/banner.js';
import { Empty } from './views/section.js';

/** The masthead and the present page, for one session. */
export function Frame({ session, reenter }: { session: Session; reenter(): Promise<void> }): VNode {
  const [contact, onContact] = useState<Contact>({ live: true });
  const context = useMemo(() => ({ ...session, contact }), [contact]);
  const route = useRoute();
  const main = useRef<HTMLElement>(null);
  const offered = pages.filter(({ isFor }) => isFor?.(session) ?? true);
  const page = offered.find(({ path }) => path === route.page);
  const place = `${route.page}/${route.id}?${route.query}`;

  useEffect(() => {
    const stop = new AbortController();
    void follow(session.lastEventId, { onContact, onVoid: reenter }, stop.signal);
    return () => stop.abort();
  }, []);

  useEffect(() => {
    document.title = page ? `${page.title} · meshdfu` : 'meshdfu';
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [place]);

  const logOut = (): Promise<void> => {
    forgetToken();
    return reenter();
  };
  return (
    <SessionContext.Provider value={context}>
      <WaitingProvider>
        <header class="masthead">
          <a class="brand" href="#/">
            meshdfu
          </a>
          <nav aria-label="Pages">
            {offered
              .filter(({ under }) => !under)
              .map(({ path, title, Mark }) => (
                <a
                  key={path}
                  href={`#/${path}`}
                  aria-current={path === (page?.under ?? page?.path) ? 'page' : undefined}
                >
                  {title}
                  {Mark && <Mark />}
                </a>
              ))}
          </nav>
          <span class="connection" data-live={contact.live}>
            {contact.live ? 'Live' : 'Offline'}
            {session.access === 'read' && ', read-only'}
          </span>
          {session.authRequired && (
            <button type="button" class="quiet" title={`Logged in as ${session.actor}`} onClick={logOut}>
              Log out
            </button>
          )}
        </header>
        {!contact.live && (
          <Banner title="No contact with meshdfu.">
            This is how things stood at {contact.since.toLocaleTimeString()}. The page keeps trying.
          </Banner>
        )}
        <main ref={main} tabIndex={-1} data-stale={!contact.live}>
          {page ? (
            <page.View key={place} {...route} />
          ) : (
            <Empty title="There is no such page for this token.">
              <a href="#/">Go to the jobs</a>
            </Empty>
          )}
        </main>
      </WaitingProvider>
    </SessionContext.Provider>
  );
}
