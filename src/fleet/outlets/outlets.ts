import { setMaxListeners } from 'node:events';
import { MeshDfuError } from '../../errors.js';
import { type OutletHost, whileLeading } from './lease.js';
import type { MqttOptions } from './mqtt.js';
import { Webhook, type WebhookOptions, webhookCursorPrefix } from './webhook.js';

export interface OutletOptions {
  webhooks?: readonly WebhookOptions[];
  mqtt?: MqttOptions;
}

export interface Outlets {
  /** Call it before closing the fleet. */
  close(): Promise<void>;
}

const mostWebhooks = 16;

const badOutlet = (message: string, hint: string): MeshDfuError =>
  new MeshDfuError('input', 'bad-outlet', message, hint);

/** Never repeats the address, which may hold a secret. */
function checkAddress(url: string, what: string, schemes: readonly string[]): void {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  if (!parsed?.host || !schemes.includes(parsed.protocol.slice(0, -1))) {
    const starts = schemes.map((scheme) => `${scheme}://`).join(' or ');
    throw badOutlet(`The address of ${what} cannot be used.`, `Give a URL that starts with ${starts}.`);
  }
  if (parsed.password !== '') {
    throw badOutlet(
      `The address of ${what} holds a password, which every user of this machine could read.`,
      'Leave it out. A broker gets its own from --mqtt-password-file, and a webhook checks the signature.',
    );
  }
}

function checkOptions({ webhooks = [], mqtt }: OutletOptions): void {
  if (webhooks.length > mostWebhooks)
    throw badOutlet(`There may be up to ${mostWebhooks} webhooks.`, 'Let one of them pass the events on.');
  for (const { url } of webhooks) checkAddress(url, 'a webhook', ['http', 'https']);
  if (new Set(webhooks.map(({ url }) => new URL(url).href)).size < webhooks.length)
    throw badOutlet('Two webhooks have the same address.', 'Name it once.');
  if (!mqtt) return;
  checkAddress(mqtt.url, 'the MQTT broker', ['mqtt', 'mqtts', 'ws', 'wss']);
  if (mqtt.password !== undefined && new URL(mqtt.url).username === '')
    throw badOutlet('The MQTT password needs a user.', 'Write the broker as mqtts://USER@HOST.');
  if (mqtt.prefix !== undefined && !/^(?=.{1,200}$)[\w.-]+(\/[\w.-]+)*$/.test(mqtt.prefix))
    throw badOutlet(`"${mqtt.prefix}" cannot begin a topic.`, 'Write the prefix as meshdfu or site/meshdfu.');
}

/** On a shared store, a cursor that we do not know may be another server's. */
async function forgetOtherWebhooks({ store, events }: OutletHost, kept: readonly Webhook[]): Promise<void> {
  if (store.shared) return;
  await events.change(({ db }) => {
    const all = db.deleteFrom('counters').where('name', 'like', `${webhookCursorPrefix}%`);
    return kept.reduce((others, { name }) => others.where('name', '!=', name), all).execute();
  });
}

/** Starts webhooks and MQTT. Each reads the event log at its own pace, so none holds up a job or another. */
export async function startOutlets(fleet: OutletHost, options: OutletOptions = {}): Promise<Outlets> {
  checkOptions(options);
  const webhooks = (options.webhooks ?? []).map((webhook) => new Webhook(fleet, webhook));
  await forgetOtherWebhooks(fleet, webhooks);
  const outlets = new Map<string, (signal: AbortSignal) => Promise<void>>();
  for (const webhook of webhooks) {
    await webhook.register();
    outlets.set(webhook.name, (signal) => webhook.run(signal));
  }
  const { mqtt } = options;
  if (mqtt) {
    const { mirrorToMqtt } = await import('./mqtt.js');
    outlets.set('mqtt', (signal) => mirrorToMqtt(fleet, mqtt, signal));
  }
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const running = [...outlets].map(([name, work]) => whileLeading(fleet, name, closing.signal, work));
  return {
    close: async () => {
      closing.abort();
      await Promise.all(running);
    },
  };
}
