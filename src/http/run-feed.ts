import type { RunEvent } from './run-events.js';

const mostNotices = 50;

interface Entry {
  sequence: number;
  event: RunEvent;
}

export interface Subscription {
  /** Sends what the reader has missed, and goes on live. */
  resume(): void;
  cancel(): void;
}

/** Returns false when it can take no more for now, as a stream's `write` does. */
export type FeedReader = (event: RunEvent) => boolean;

/**
 * Hands a run's events to its readers. Only the latest event on each subject is kept, so that a late or
 * slow reader catches up with the present and nothing queues for it.
 */
export class RunFeed {
  /** Oldest first. */
  readonly #latest = new Map<string, Entry>();
  readonly #live = new Set<(entry: Entry) => void>();
  #sequence = 0;
  #notices = 0;

  publish(event: RunEvent): void {
    if (event.type === 'started') this.#latest.clear();
    const subject = this.#subjectOf(event);
    const entry = { sequence: ++this.#sequence, event };
    this.#latest.delete(subject);
    this.#latest.set(subject, entry);
    for (const deliver of this.#live) deliver(entry);
  }

  /** The reader gets the present state at once. */
  subscribe(reader: FeedReader): Subscription {
    let delivered = 0;
    const pause = (): void => void this.#live.delete(deliver);
    const deliver = ({ sequence, event }: Entry): void => {
      delivered = sequence;
      if (!reader(event)) pause();
    };
    const resume = (): void => {
      this.#live.add(deliver);
      for (const entry of this.#latest.values()) {
        if (!this.#live.has(deliver)) return;
        if (entry.sequence > delivered) deliver(entry);
      }
    };
    resume();
    return { resume, cancel: pause };
  }

  #subjectOf(event: RunEvent): string {
    if (event.type === 'node') return `node ${event.node.address}`;
    if (event.type === 'notice') return `notice ${this.#notices++ % mostNotices}`;
    return event.type;
  }
}
