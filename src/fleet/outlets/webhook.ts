import { createHash } from 'node:crypto';
import { once } from 'node:events';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { finished } from 'node:stream/promises';
import { sleep } from '../../clock.js';
import { messageOf } from '../../errors.js';
import type { FleetEvent, FleetEventType } from '../model.js';
import { readCounter, writeCounter } from './counters.js';
import type { OutletHost } from './lease.js';
import { signedHeaders, signingKeyOf } from './webhook-signature.js';

export interface WebhookOptions {
  url: string;
  /** Base64 of at least 24 bytes, with or without `whsec_` before it. */
  secret: string;
  /** By default `job` and `node`. */
  types?: readonly FleetEventType[];
}

export const webhookCursorPrefix = 'webhook:';

export const webhookLimits = {
  answerMs: 10_000,
  tries: 20,
  longestPauseMs: 300_000,
  /** Older events get one try each, or a dead endpoint would take years over its backlog. */
  staleMs: 86_400_000,
} as const;

const firstPauseMs = 1000;
/** A crash repeats at most this much, and a busy rollout is spared a write for each event. */
const saveEveryMs = 1000;

/** Posts events to one address: in order, and each at least once. */
export class Webhook {
  /** Of its cursor. A digest, since an address may itself be a secret. */
  readonly name: string;
  readonly #host: OutletHost;
  readonly #url: URL;
  readonly #key: Buffer;
  readonly #types: readonly FleetEventType[];
  readonly #logFields: object;
  #position = 0;
  #saveTimer: unknown;
  #saving: Promise<void> | undefined;

  constructor(host: OutletHost, { url, secret, types = ['job', 'node'] }: WebhookOptions) {
    this.#host = host;
    this.#url = new URL(url);
    this.#key = signingKeyOf(secret);
    this.#types = types;
    this.name = webhookCursorPrefix + createHash('sha256').update(this.#url.href).digest('hex').slice(0, 12);
    this.#logFields = { outlet: this.name, host: this.#url.host };
  }

  /** A new webhook starts from now. */
  async register(): Promise<void> {
    const { events, logger } = this.#host;
    await events.change(async ({ db }) => {
      if ((await readCounter(db, this.name)) === undefined) await writeCounter(db, this.name, events.head);
    });
    logger.info(this.#logFields, 'sending events to a webhook');
  }

  async run(signal: AbortSignal): Promise<void> {
    const { clock, logger } = this.#host;
    while (!signal.aborted) {
      try {
        await this.#follow(signal);
      } catch (error) {
        if (!signal.aborted) logger.warn({ ...this.#logFields, err: error }, 'reading events failed');
      }
      if (this.#saveTimer !== undefined) this.#save();
      await this.#saving;
      await sleep(clock, firstPauseMs, signal).catch(() => {});
    }
  }

  async #follow(signal: AbortSignal): Promise<void> {
    const { store, events, clock, logger } = this.#host;
    this.#position = (await readCounter(store.db, this.name)) ?? events.head;
    // Unfiltered, so that the cursor also passes what is not wanted, and its distance from the head is the backlog.
    for await (const batch of events.follow({}, signal, this.#position)) {
      for (const event of batch) {
        const missed = event.id - this.#position - 1;
        if (missed > 0)
          logger.warn({ ...this.#logFields, missed }, 'events were pruned before their delivery');
        if (this.#types.includes(event.type)) await this.#deliver(event, signal);
        this.#position = event.id;
        this.#saveTimer ??= clock.setTimeout(() => this.#save(), saveEveryMs);
      }
    }
  }

  #save(): void {
    const { events, clock, logger } = this.#host;
    const position = this.#position;
    clock.clearTimeout(this.#saveTimer);
    this.#saveTimer = undefined;
    this.#saving = events
      .change(async ({ db }) => {
        // Another server may have taken over, and come further.
        if (position > ((await readCounter(db, this.name)) ?? 0)) await writeCounter(db, this.name, position);
      })
      .catch((error) => logger.warn({ ...this.#logFields, err: error }, 'saving the cursor failed'));
  }

  async #deliver(event: FleetEvent, signal: AbortSignal): Promise<void> {
    const { clock, logger } = this.#host;
    const { tries, staleMs, longestPauseMs } = webhookLimits;
    for (let attempt = 1; ; attempt++) {
      signal.throwIfAborted();
      const problem = await this.#post(event, signal);
      if (problem === undefined) return;
      signal.throwIfAborted();
      const fields = {
        ...this.#logFields,
        event: event.id,
        job: event.job,
        node: event.node,
        attempt,
        problem,
      };
      if (attempt >= tries || clock.now() - Date.parse(event.at) > staleMs)
        return logger.warn(fields, 'gave up delivering an event');
      logger[attempt === 1 ? 'warn' : 'debug'](fields, 'delivery failed; trying again');
      await sleep(clock, Math.min(firstPauseMs * 2 ** (attempt - 1), longestPauseMs), signal);
    }
  }

  /** Gives what went wrong, if anything did. A redirect counts as that. */
  async #post(event: FleetEvent, signal: AbortSignal): Promise<string | undefined> {
    const { clock } = this.#host;
    const body = JSON.stringify(event);
    // With its time, since a store that is restored from a backup gives out the same ids again.
    const id = `evt_${event.id}_${Date.parse(event.at)}`;
    const request = (this.#url.protocol === 'https:' ? https : http).request(this.#url, {
      method: 'POST',
      headers: {
        'content-type': 'application/json',
        'user-agent': 'meshdfu',
        ...signedHeaders(this.#key, id, clock.now(), body),
      },
      signal,
    });
    const deadline = clock.setTimeout(
      () => request.destroy(new Error('no answer in time')),
      webhookLimits.answerMs,
    );
    try {
      const [response] = (await once(request.on('error', () => {}).end(body), 'response')) as [
        IncomingMessage,
      ];
      // The status alone counts. Reading to the end frees the connection for the next event.
      await finished(response.resume()).catch(() => {});
      const status = response.statusCode as number;
      return status >= 200 && status < 300 ? undefined : `status ${status}`;
    } catch (error) {
      return messageOf(error) || (error as NodeJS.ErrnoException).code || 'no connection';
    } finally {
      clock.clearTimeout(deadline);
    }
  }
}
