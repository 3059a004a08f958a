import { sleep } from '../../clock.js';
import type { Fleet } from '../fleet.js';
import { readCounter, writeCounter } from './counters.js';

export type OutletHost = Pick<Fleet, 'store' | 'events' | 'clock' | 'logger'>;

const leaseMs = 15_000;
const renewEveryMs = leaseMs / 5;

/** The counter holds the lease's end. No two holders can write the same one, so that also names the holder. */
class Lease {
  readonly #host: OutletHost;
  readonly #name: string;
  #until: number | undefined;

  constructor(host: OutletHost, name: string) {
    this.#host = host;
    this.#name = `lease:${name}`;
  }

  /** Takes or renews it. Gives its end, or undefined when another server has it. */
  async take(): Promise<number | undefined> {
    this.#until = await this.#host.events.change(async ({ db, now }) => {
      const until = await readCounter(db, this.#name);
      if (until !== undefined && until > now && until !== this.#until) return undefined;
      await writeCounter(db, this.#name, now + leaseMs);
      return now + leaseMs;
    });
    return this.#until;
  }

  async release(): Promise<void> {
    const until = this.#until;
    if (until === undefined) return;
    await this.#host.events.change(({ db }) =>
      db.deleteFrom('counters').where('name', '=', this.#name).where('value', '=', until).execute(),
    );
  }
}

/** Runs `work` whenever this server is the one of the store's that should. `work` ends on its signal, and never fails. */
export async function whileLeading(
  host: OutletHost,
  name: string,
  closing: AbortSignal,
  work: (signal: AbortSignal) => Promise<void>,
): Promise<void> {
  if (!host.store.shared) return work(closing);
  const { clock, logger } = host;
  const lease = new Lease(host, name);
  const warn = (error: unknown): undefined =>
    void logger.warn({ outlet: name, err: error }, 'the lease is out of reach');
  let term: { over: AbortController; done: Promise<void> } | undefined;
  let expiry: unknown;
  while (!closing.aborted) {
    const until = await lease.take().catch(warn);
    clock.clearTimeout(expiry);
    if (term && (until === undefined || term.over.signal.aborted)) {
      term.over.abort();
      await term.done;
      term = undefined;
    } else if (until !== undefined) {
      const over = term?.over ?? new AbortController();
      term ??= { over, done: work(over.signal) };
      // On a timer of its own, since a renewal may hang for longer than the lease.
      expiry = clock.setTimeout(() => over.abort(), until - renewEveryMs - clock.now());
    }
    await sleep(clock, renewEveryMs, closing).catch(() => {});
  }
  clock.clearTimeout(expiry);
  term?.over.abort();
  await term?.done;
  await lease.release().catch(warn);
}
