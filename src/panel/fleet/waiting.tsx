import { type ComponentChildren, createContext, type VNode } from 'preact';
import { useContext } from 'preact/hooks';
import type { Applications } from '../../fleet/rdfm/applications.js';
import { counted } from '../../units.js';
import { get } from '../api/http.js';
import { type Live, useLive } from '../api/live.js';
import { Banner } from '../views/banner.js';

export const approvalsPollMs = 5000;

const WaitingContext = createContext<Live<number>>({ reload: () => {} });

/** How many RDFM devices await approval. */
export const useWaiting = (): Live<number> => useContext(WaitingContext);

export function WaitingProvider({ children }: { children: ComponentChildren }): VNode {
  const live = useLive('waiting', {
    load: async () => (await get<Applications>('v1/registrations?limit=1')).total,
    pollMs: approvalsPollMs,
  });
  return <WaitingContext.Provider value={live}>{children}</WaitingContext.Provider>;
}

const sentenceOf = (count: number): string =>
  `${counted(count, 'device')} ${count === 1 ? 'awaits' : 'await'} approval`;

export function WaitingCount(): VNode | null {
  const { value: count } = useWaiting();
  return count ? (
    <>
      {' '}
      <span class="count" role="img" aria-label={sentenceOf(count)} title={sentenceOf(count)}>
        {count > 99 ? '99+' : count}
      </span>
    </>
  ) : null;
}

export function WaitingNotice(): VNode | null {
  const { value: count } = useWaiting();
  return count ? (
    <Banner tone="active" title={`${sentenceOf(count)}.`}>
      <a href="#/approvals">See who asks</a>
    </Banner>
  ) : null;
}
