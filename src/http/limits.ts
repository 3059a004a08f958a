export interface ServiceLimits {
  /** For each token; without one, for each address. */
  requestsPerMinute: number;
  /** Wrong tokens from one address. Also how many of one token's failures are audited. */
  failuresPerMinute: number;
  /** Open event streams. */
  readers: number;
  heartbeatMs: number;
  /** A reader that takes nothing for this long is dropped, and can resume. */
  stalledReaderMs: number;
  downloadLinkSeconds: number;
}

export const defaultLimits: ServiceLimits = {
  requestsPerMinute: 6000,
  failuresPerMinute: 30,
  readers: 500,
  heartbeatMs: 10_000,
  stalledReaderMs: 60_000,
  downloadLinkSeconds: 3600,
};

/** In bytes. The largest job names 32,767 nodes. */
export const bodyLimits = { usual: 2 ** 20, parsedNetwork: 2 ** 24 } as const;
