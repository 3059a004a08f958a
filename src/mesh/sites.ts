import { type ErrorReport, reportOf } from '../errors.js';
import type { Firmware } from '../firmware/firmware.js';
import type { SmpClient } from '../smp/client.js';
import type { NodeReport } from './events.js';
import { push } from './push.js';
import { outcomeOf, type PushOptions, type PushOutcome, type PushResult } from './push-options.js';
import { PushView } from './push-view.js';

/** A distributor with a network of its own. Two on one network would answer for each other's nodes. */
export interface Site {
  name: string;
  client: SmpClient;
  options: PushOptions;
}

export interface SitesResult {
  outcome: PushOutcome;
  /** Those of a site that broke off stand as they were last known. */
  nodes: (NodeReport & { site: string })[];
  sites: {
    name: string;
    outcome: PushOutcome;
    ended: PushResult['ended'] | null;
    plan: PushResult['plan'];
    error: ErrorReport | null;
  }[];
}

async function pushToSite(
  { name, client, options }: Site,
  firmware: Firmware,
): Promise<SitesResult['sites'][number] & { nodes: NodeReport[] }> {
  const view = new PushView();
  const onEvent: PushOptions['onEvent'] = (event) => {
    view.apply(event);
    options.onEvent?.(event);
  };
  try {
    const { outcome, ended, plan, nodes } = await push(client, firmware, { ...options, onEvent });
    return { name, outcome, ended, plan, error: null, nodes };
  } catch (error) {
    options.signal?.throwIfAborted();
    const nodes = [...view.nodes.values()];
    const outcome = nodes.length === 0 || outcomeOf(nodes) === 'failed' ? 'failed' : 'partial';
    return { name, outcome, ended: null, plan: null, error: reportOf(error), nodes };
  }
}

/** Pushes at all sites at once. Trouble at one does not stop the others. */
export async function pushToSites(sites: readonly Site[], firmware: Firmware): Promise<SitesResult> {
  const results = await Promise.all(sites.map((site) => pushToSite(site, firmware)));
  const all = (outcome: PushOutcome): boolean => results.every((result) => result.outcome === outcome);
  return {
    outcome: all('done') ? 'done' : all('failed') ? 'failed' : 'partial',
    nodes: results.flatMap(({ name, nodes }) => nodes.map((node) => ({ site: name, ...node }))),
    sites: results.map(({ nodes: _, ...site }) => site),
  };
}
