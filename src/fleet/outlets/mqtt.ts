import { createHash } from 'node:crypto';
import { connect, type MqttClient } from 'mqtt';
import { type Clock, sleep } from '../../clock.js';
import { messageOf } from '../../errors.js';
import type { FleetEvent } from '../model.js';
import { inBatches } from '../store/store.js';
import { deviceStates } from './device-states.js';
import type { OutletHost } from './lease.js';

export interface MqttOptions {
  /** `mqtt://`, `mqtts://`, `ws://` or `wss://`, with the user's name if there is one. */
  url: string;
  password?: string;
  /** In PEM, in place of the system's. */
  ca?: string;
  /** Of every topic. By default `meshdfu`. */
  prefix?: string;
}

const answerMs = 30_000;
const farewellMs = 2000;
const pauseMs = { first: 1000, longest: 30_000 } as const;
const retained = { qos: 1, retain: true } as const;
const inFlight = 100;

/** A node's own events name it. The others may bring or take many nodes without a word of each. */
const touchesMany = (event: FleetEvent): boolean =>
  event.type === 'network' ||
  (event.type === 'job' && event.data.startedAt === null) ||
  (event.type === 'device' && event.data.removed === true && event.data.kind === 'distributor');

/** One connection to the broker. It assumes nothing of those before, so it begins by publishing everything. */
class Session {
  readonly #host: OutletHost;
  readonly #prefix: string;
  readonly #client: MqttClient;
  readonly #lost = new AbortController();
  readonly #published = new Set<number>();
  wasConnected = false;

  constructor(host: OutletHost, { url, password, ca, prefix = 'meshdfu' }: MqttOptions) {
    const { protocol, host: address, pathname, username } = new URL(url);
    this.#host = host;
    this.#prefix = prefix;
    this.#client = connect(`${protocol}//${address}${pathname}`, {
      username: decodeURIComponent(username) || undefined,
      password,
      ca,
      // Always the same, so that the broker ends an earlier connection, will and all, before this one begins.
      clientId: `meshdfu${createHash('sha256').update(prefix).digest('hex').slice(0, 12)}`,
      will: { topic: `${prefix}/status`, payload: 'offline', ...retained },
      keepalive: 30,
      reconnectPeriod: 0,
    });
    this.#client.on('error', (error) => this.#lost.abort(error));
    this.#client.on('close', () => this.#lost.abort(new Error('the connection closed')));
  }

  /** Throws when the connection is lost. */
  async run(closing: AbortSignal): Promise<void> {
    const { events } = this.#host;
    const stop = (): void => this.#lost.abort(closing.reason);
    closing.addEventListener('abort', stop);
    try {
      await this.#answered(new Promise((resolve) => this.#client.once('connect', resolve)));
      this.wasConnected = true;
      const { head } = events;
      await this.#answered(this.#client.publishAsync(`${this.#prefix}/status`, 'online', retained));
      await this.#publish(await this.#arrivalsAndDepartures());
      await this.#clearLeftovers();
      const types = ['node', 'device', 'network', 'job'] as const;
      for await (const batch of events.follow({ types }, this.#lost.signal, head)) {
        const ids = batch.flatMap(({ type, device }) => (type === 'job' ? [] : (device ?? [])));
        const others = batch.some(touchesMany) ? await this.#arrivalsAndDepartures(batch) : [];
        await this.#publish([...new Set([...ids, ...others])]);
      }
      this.#lost.signal.throwIfAborted();
    } finally {
      closing.removeEventListener('abort', stop);
      await this.#end(this.#host.clock);
    }
  }

  /** With them, the nodes of any network that these events import, since their names may have changed. */
  async #arrivalsAndDepartures(batch: readonly FleetEvent[] = []): Promise<number[]> {
    const imported = new Set(batch.filter(({ type }) => type === 'network').map(({ device }) => device));
    const rows = await this.#host.store.db.selectFrom('devices').select(['id', 'distributor_id']).execute();
    const present = new Set(rows.map(({ id }) => id));
    const due = rows.filter(
      ({ id, distributor_id }) => !this.#published.has(id) || imported.has(distributor_id),
    );
    return [...due.map(({ id }) => id), ...[...this.#published].filter((id) => !present.has(id))];
  }

  /** An empty message clears the topic of a device that is gone. */
  async #publish(ids: readonly number[]): Promise<void> {
    for (const batch of inBatches(ids, inFlight)) {
      const states = new Map(
        (await deviceStates(this.#host.store.db, batch)).map((state) => [state.id, state]),
      );
      const sent = batch.map((id) => {
        const state = states.get(id);
        if (state) this.#published.add(id);
        else this.#published.delete(id);
        const message = state ? JSON.stringify(state) : '';
        return this.#client.publishAsync(`${this.#prefix}/devices/${id}`, message, retained);
      });
      await this.#answered(Promise.all(sent));
    }
  }

  /** Only the broker knows what it still retains of devices that were removed while it was out of reach. */
  async #clearLeftovers(): Promise<void> {
    const { logger } = this.#host;
    this.#client.on('message', (topic, _message, { retain }) => {
      const id = Number(/\/([1-9]\d{0,8})$/.exec(topic)?.[1]);
      if (retain && id && !this.#published.has(id))
        this.#publish([id]).catch((error) => this.#lost.abort(error));
    });
    const subscribed = this.#client.subscribeAsync(`${this.#prefix}/devices/+`).catch((error) => {
      if (this.#lost.signal.aborted) return;
      logger.warn(
        { outlet: 'mqtt', problem: messageOf(error) },
        'may not subscribe, so old topics may remain',
      );
    });
    await this.#answered(subscribed);
  }

  /** The client leaves its promises open when the connection goes. */
  #answered(answer: Promise<unknown>): Promise<void> {
    const { clock } = this.#host;
    const { signal } = this.#lost;
    return new Promise((resolve, reject) => {
      const deadline = clock.setTimeout(() => this.#lost.abort(new Error('no answer in time')), answerMs);
      const settle = (outcome: () => void): void => {
        clock.clearTimeout(deadline);
        signal.removeEventListener('abort', lost);
        outcome();
      };
      const lost = (): void => settle(() => reject(signal.reason));
      answer.then(
        () => settle(resolve),
        (error) => settle(() => reject(error)),
      );
      if (signal.aborted) lost();
      else signal.addEventListener('abort', lost);
    });
  }

  /** Ends without a DISCONNECT, so the will says "offline" even if our own word does not get through. */
  async #end(clock: Clock): Promise<void> {
    if (this.#client.connected) {
      const done = new AbortController();
      this.#client.once('close', () => done.abort());
      this.#client.publish(`${this.#prefix}/status`, 'offline', retained, () => done.abort());
      await sleep(clock, farewellMs, done.signal).catch(() => {});
    }
    this.#client.end(true);
  }
}

/** Keeps one retained message for each device on the broker, until the signal aborts. */
export async function mirrorToMqtt(
  host: OutletHost,
  options: MqttOptions,
  signal: AbortSignal,
): Promise<void> {
  const { clock, logger } = host;
  const fields = { outlet: 'mqtt', host: new URL(options.url).host };
  for (let failures = 0; !signal.aborted; failures++) {
    let session: Session | undefined;
    try {
      session = new Session(host, options);
      await session.run(signal);
    } catch (error) {
      if (signal.aborted) return;
      if (session?.wasConnected) failures = 0;
      const problem = messageOf(error) || (error as NodeJS.ErrnoException).code;
      logger[failures === 0 ? 'warn' : 'debug']({ ...fields, problem }, 'no broker; trying again');
    }
    await sleep(clock, Math.min(pauseMs.first * 2 ** failures, pauseMs.longest), signal).catch(() => {});
  }
}
