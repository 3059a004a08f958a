import type { Clock } from '../../clock.js';
import type { DialectName } from './migrations/columns.js';
import type { Db } from './schema.js';

/** An open, migrated database. */
export interface Store {
  readonly db: Db;
  readonly dialect: DialectName;
  /** Other servers may be using it too. */
  readonly shared: boolean;
  /** The time that its servers agree on. */
  readonly clock?: Clock;
  /** Tells the other servers that there are new events. */
  announce?(): Promise<void>;
  /** Calls back when another server has announced, or may have. */
  onAnnouncement?(listener: () => void): void;
  close(): Promise<void>;
}

/** Both databases limit the parameters of one statement. */
export function* inBatches<Item>(items: readonly Item[], size = 500): Generator<Item[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}

export const timestamp = (milliseconds: number): string => new Date(milliseconds).toISOString();
export const optionalTimestamp = (milliseconds: number | null): string | null =>
  milliseconds === null ? null : timestamp(milliseconds);
export const optionalJson = <Value>(text: string | null): Value | null =>
  text === null ? null : JSON.parse(text);
