import type { Clock } from '../../../clock.js';
import { MeshDfuError } from '../../../errors.js';
import type { Advertiser, Central } from './central.js';
import { notFound } from './failures.js';

export interface Wanted {
  name?: string | undefined;
  address?: string | undefined;
  limitMs?: number | undefined;
}

const searchLimitMs = 10_000;
/** After a name is heard, this is how long another device of that name has to show itself. */
const namesakeWaitMs = 500;

const digitsOf = (address: string): string => address.replace(/[:-]/g, '').toLowerCase();

/**
 * Scans for `durationMs`. `heard` may return a time after which to stop sooner.
 * Rejects with the signal's reason when that is aborted.
 */
export async function scanFor(
  central: Central,
  { clock, durationMs, signal }: { clock: Clock; durationMs: number; signal?: AbortSignal | undefined },
  heard: (advertiser: Advertiser) => number | undefined,
): Promise<void> {
  signal?.throwIfAborted();
  const stop = new AbortController();
  const timers = [clock.setTimeout(() => stop.abort(), durationMs)];
  signal?.addEventListener('abort', () => stop.abort(), { signal: stop.signal });
  try {
    await central.scan((advertiser) => {
      const leftMs = heard(advertiser);
      if (leftMs === 0) stop.abort();
      else if (leftMs !== undefined) timers.push(clock.setTimeout(() => stop.abort(), leftMs));
    }, stop.signal);
  } finally {
    stop.abort();
    for (const timer of timers) clock.clearTimeout(timer);
  }
  signal?.throwIfAborted();
}

/** The address of the one device that is meant. An address counts for more than a name. */
export async function findDevice(
  central: Central,
  { name, address, limitMs = searchLimitMs }: Wanted,
  clock: Clock,
  signal?: AbortSignal,
): Promise<string> {
  const isWanted = (advertiser: Advertiser): boolean =>
    address
      ? digitsOf(advertiser.address) === digitsOf(address)
      : advertiser.name?.toLowerCase() === name?.toLowerCase();
  const found = new Set<string>();
  const withSmp = new Set<string>();
  await scanFor(central, { clock, durationMs: limitMs, signal }, (advertiser) => {
    if (advertiser.advertisesSmp) withSmp.add(advertiser.address);
    if (!isWanted(advertiser) || found.has(advertiser.address)) return undefined;
    found.add(advertiser.address);
    return address ? 0 : namesakeWaitMs;
  });

  // A mesh node may use its name on a second address, for the mesh proxy.
  const preferred = [...found].filter((each) => withSmp.has(each));
  const candidates = preferred.length > 0 ? preferred : [...found];
  const [first, second] = candidates;
  if (first === undefined) throw notFound(address ? `with the address ${address}` : `named "${name}"`);
  if (second === undefined) return first;
  throw new MeshDfuError(
    'input',
    'ble-name-ambiguous',
    `Several devices are named "${name}": ${candidates.toSorted().join(', ')}.`,
    `Choose one by its address, as in "-c ble:${first}".`,
  );
}
