import { type Command, InvalidArgumentError } from 'commander';
import { MeshDfuError } from '../../errors.js';
import type { FleetEventType } from '../../fleet/model.js';
import type { OutletOptions } from '../../fleet/outlets/outlets.js';
import { readSecret, readSetting } from '../secrets.js';

export interface OutletFlags {
  webhook?: string[];
  webhookEvents?: FleetEventType[];
  webhookSecretFile?: string;
  mqtt?: string;
  mqttPrefix?: string;
  mqttPasswordFile?: string;
  mqttCa?: string;
}

const eventTypes: readonly FleetEventType[] = [
  'job',
  'progress',
  'node',
  'notice',
  'device',
  'network',
  'package',
];

function typeList(text: string): FleetEventType[] {
  const types = text.split(',').map((type) => type.trim().toLowerCase() as FleetEventType);
  if (types.every((type) => eventTypes.includes(type))) return types;
  throw new InvalidArgumentError(`Choose among ${eventTypes.join(', ')}.`);
}

export function addOutletOptions(command: Command): Command {
  return command
    .option('--webhook <url>', 'post signed events here; may be repeated', (url, earlier: string[] = []) => [
      ...earlier,
      url,
    ])
    .option('--webhook-events <types>', 'which events webhooks get (default: job,node)', typeList)
    .option('--webhook-secret-file <file>', 'the signing secret, in base64 (default: MESHDFU_WEBHOOK_SECRET)')
    .option('--mqtt <url>', "keep each device's state on this broker, as mqtts://USER@HOST")
    .option('--mqtt-prefix <topic>', 'what its topics begin with (default: meshdfu)')
    .option('--mqtt-password-file <file>', "the broker's password (default: MESHDFU_MQTT_PASSWORD)")
    .option('--mqtt-ca <pem>', "the authority that signed the broker's certificate");
}

const usage = (message: string, hint: string): MeshDfuError =>
  new MeshDfuError('input', 'usage', message, hint);

async function webhookOptions(flags: OutletFlags): Promise<OutletOptions['webhooks']> {
  if (!flags.webhook) {
    if (flags.webhookEvents ?? flags.webhookSecretFile)
      throw usage('No webhook was named.', 'Add --webhook URL.');
    return undefined;
  }
  const secret = await readSecret(flags.webhookSecretFile, 'MESHDFU_WEBHOOK_SECRET');
  if (secret !== undefined) return flags.webhook.map((url) => ({ url, secret, types: flags.webhookEvents }));
  throw usage(
    'Webhooks are signed, and there is no secret.',
    'Make one with "openssl rand -base64 32", and give it with --webhook-secret-file or MESHDFU_WEBHOOK_SECRET.',
  );
}

async function mqttOptions(flags: OutletFlags): Promise<OutletOptions['mqtt']> {
  const { mqtt: url, mqttPrefix: prefix, mqttPasswordFile, mqttCa } = flags;
  if (url === undefined) {
    if (prefix ?? mqttPasswordFile ?? mqttCa) throw usage('No broker was named.', 'Add --mqtt URL.');
    return undefined;
  }
  const password = await readSecret(mqttPasswordFile, 'MESHDFU_MQTT_PASSWORD');
  return { url, prefix, password, ca: mqttCa && (await readSetting(mqttCa, 'certificate file')) };
}

/** Reads the secrets. The result must not be logged. */
export async function outletOptions(flags: OutletFlags): Promise<OutletOptions> {
  return { webhooks: await webhookOptions(flags), mqtt: await mqttOptions(flags) };
}
