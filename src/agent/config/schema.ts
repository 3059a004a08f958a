// Like rdfm-mcumgr-client, these take "3" for 3, "true" for true, and a number for text.
import { z } from 'zod';
import { MeshDfuError } from '../../errors.js';
import { hexBytes, listUpTo, upTo } from '../../firmware/json-fields.js';
import { firmwareLimits } from '../../firmware/limits.js';
import { jobRequestSchema } from '../../fleet/jobs/request.js';
import { parseAddressList, parseGroupAddress } from '../../mesh/address.js';
import { resolveConnection } from '../../smp/connection.js';
import { type Connection, parseMcumgrConnection } from '../../smp/connection-string.js';
import { longestDurationHours, parseDuration } from './duration.js';

const mostEntries = 1000;

/** Makes an issue of what one of our parsers throws, so that it gets a path. */
const parsedBy =
  <Input, Output>(parse: (input: Input) => Output) =>
  (input: Input, context: z.RefinementCtx): Output => {
    try {
      return parse(input);
    } catch (error) {
      if (!(error instanceof MeshDfuError)) throw error;
      context.addIssue(error.message);
      return z.NEVER;
    }
  };

const anyText = z.preprocess(
  (value) => (typeof value === 'number' ? String(value) : value),
  z.string().max(4096),
);
const text = anyText.pipe(z.string().trim().min(1, 'it is empty'));
const flag = z.preprocess(
  (value) => (typeof value === 'object' ? value : String(value).trim()),
  z.stringbool({ truthy: ['true', 't', '1'], falsy: ['false', 'f', '0', ''], error: 'use true or false' }),
);

/** A bare number is Go's count of nanoseconds. */
const duration = z.preprocess(
  (value) => (typeof value === 'number' ? `${value}ns` : value),
  text
    .transform(parseDuration)
    .pipe(z.number(`write it with a unit, as 10s or 1h30m, up to ${longestDurationHours}h`)),
);

const serverUrl = text
  .pipe(z.url({ protocol: /^https?$/i, error: 'write it as https://HOST:PORT' }))
  .transform((url) => new URL(url));

const udpAddress = text.transform(parsedBy((address) => parseMcumgrConnection('udp', address)));

const upstreamTransport = z
  .strictObject({
    type: text.pipe(z.string().toLowerCase()).pipe(z.enum(['ble', 'serial', 'udp'])),
    device_index: upTo(255).optional(),
    peer_name: anyText.optional(),
    device: anyText.optional(),
    baud: upTo(100_000_000).optional(),
    mtu: upTo(1_000_000).optional(),
    address: z.preprocess((value) => value || undefined, udpAddress.optional()).optional(),
  })
  .transform(({ type, device_index, peer_name, device, baud, mtu, address }, context): Connection => {
    if (type === 'udp' && address) return address;
    if (type === 'ble' && peer_name) return { type, name: peer_name, adapter: device_index };
    if (type === 'serial' && device?.trim())
      return { type, path: device.trim(), baudRate: baud || undefined, mtu: mtu || undefined };
    const key = { ble: 'peer_name', serial: 'device', udp: 'address' }[type];
    context.addIssue({ code: 'custom', path: [key], message: 'it is missing' });
    return z.NEVER;
  });

const connectionString = text.transform(parsedBy((conn) => resolveConnection({ conn })));

/** Chooses by the value's type. A union would not say what is wrong inside the object. */
const transport = z.unknown().transform((value, context): Connection => {
  const result = (typeof value === 'string' ? connectionString : upstreamTransport).safeParse(value, {
    error: plainWording,
  });
  for (const issue of result.error?.issues ?? []) context.addIssue({ ...issue });
  return result.data ?? z.NEVER;
});

export function plainWording({ input }: { input?: unknown }): string | undefined {
  return input === undefined ? 'it is missing' : undefined;
}

const identity = {
  name: anyText.optional(),
  id: text.pipe(z.string().max(200)),
  key: text,
  update_interval: duration.optional(),
};

const typeSpellings = { dev_type: text.optional(), device_type: text.optional(), type: text.optional() };

function withOneType<Entry extends { [Key in keyof typeof typeSpellings]?: string }>(usual: string) {
  return ({ dev_type, device_type, type, ...rest }: Entry, context: z.RefinementCtx) => {
    const [first = '', ...others] = new Set([dev_type, device_type, type].filter(Boolean));
    const message = first ? `it is given as both "${first}" and "${others[0]}"` : 'it is missing';
    if (!first || others.length > 0) context.addIssue({ code: 'custom', path: [usual], message });
    return { ...rest, type: first };
  };
}

const trial = { self_confirm: flag.default(false), health_command: text.optional() };
const direct = {
  allow_irreversible: flag.default(false),
  allow_distributor: flag.default(false),
  confirm_timeout: duration.default(600_000),
  reboot_timeout: duration.default(300_000),
};

const device = z
  .strictObject({ ...identity, ...typeSpellings, ...trial, ...direct, transport })
  .transform(withOneType('dev_type'));

const member = z.strictObject({ name: anyText.optional(), device: text, ...trial, transport });

const group = z
  .strictObject({
    ...identity,
    ...typeSpellings,
    ...direct,
    members: listUpTo(firmwareLimits.groupMembers, z.array(member).min(1, 'a group needs a member')),
  })
  .transform(withOneType('type'));

const rolloutOptions = jobRequestSchema.options[0].shape.options.unwrap().shape;
const whole = upTo(65_535).optional();

const pushOptions = z.strictObject({
  group: text.transform(parsedBy(parseGroupAddress)).optional(),
  unicast: flag.optional(),
  mode: rolloutOptions.mode,
  ttl: whole.pipe(rolloutOptions.ttl),
  timeout_base: whole.pipe(rolloutOptions.timeoutBase),
  reboot_seconds: whole.pipe(rolloutOptions.rebootSeconds),
  canaries: whole.pipe(rolloutOptions.canaries),
  max_failures: whole.pipe(rolloutOptions.maxFailures),
  retries: whole.pipe(rolloutOptions.retries),
  app_key_index: whole.pipe(rolloutOptions.appKeyIndex),
  image_index: whole.pipe(rolloutOptions.imageIndex),
  allow_unprovision: flag.optional(),
  allow_rpl_clear: flag.optional(),
  tuned: flag.optional(),
});

const addresses = z.preprocess(
  (value) => (Array.isArray(value) || typeof value === 'number' ? String(value) : value),
  z.string().transform(parsedBy(parseAddressList)),
);

const mesh = z
  .strictObject({
    ...identity,
    ...typeSpellings,
    transport,
    nodes: addresses.optional(),
    network: text.optional(),
    probe_interval: duration.default(1_800_000),
    metadata: hexBytes(0, firmwareLimits.metadataSize).optional(),
    fwid: hexBytes(1, firmwareLimits.fwidSize).optional(),
    image: text.optional(),
    composition: upTo(255).optional(),
    fix_metadata: flag.optional(),
    push: pushOptions.default({}),
  })
  .refine(({ nodes, network }) => nodes || network, { path: ['nodes'], error: 'give nodes or network' })
  .transform(withOneType('dev_type'));

const list = <Entry extends z.ZodType>(entry: Entry) => listUpTo(mostEntries, z.array(entry)).default([]);

export const configSchema = z.strictObject({
  server: serverUrl,
  key_dir: anyText.default('.'),
  update_interval: duration.optional(),
  retries: upTo(2 ** 32).default(0),
  ca_file: text.optional(),
  devices: list(device),
  groups: list(group),
  meshes: list(mesh),
  gateway: z
    .strictObject({
      token_file: text.optional(),
      state_dir: text.optional(),
      jobs_per_radio: upTo(64).pipe(z.number().min(1)).optional(),
    })
    .optional(),
});

export type AgentConfig = z.infer<typeof configSchema>;
export type DeviceEntry = AgentConfig['devices'][number];
export type GroupEntry = AgentConfig['groups'][number];
export type MeshEntry = AgentConfig['meshes'][number];
export type Entry = DeviceEntry | GroupEntry | MeshEntry;
