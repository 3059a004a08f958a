import { z } from 'zod';
import { windowSchema } from './window.js';

const id = z
  .int()
  .min(1)
  .max(2 ** 31 - 1);
const flag = z.boolean().optional();
const upTo = (most: number): z.ZodOptional<z.ZodInt> => z.int().min(0).max(most).optional();
const hex = z
  .string()
  .regex(/^([0-9a-f]{2})*$/i)
  .max(512)
  .optional();
const addresses = z
  .array(z.string().max(20))
  .min(1)
  .max(32_767)
  .describe('Addresses and ranges, as "0x0010" or "0x0020-0x0027".');
const patterns = z.array(z.string().max(200)).min(1).max(100);

const firmwareChoices = z
  .strictObject({
    image: z.string().max(255).optional(),
    composition: upTo(255),
    fixMetadata: flag,
    fwid: hex,
    metadata: hex,
  })
  .optional()
  .describe('As the flags of `inspect`.');

const schedule = {
  startAt: z.iso.datetime({ offset: true }).optional(),
  window: windowSchema.optional(),
};

const selection = {
  distributor: id,
  nodes: addresses
    .optional()
    .describe('By default every node of its network that the firmware is built for.'),
  select: z
    .strictObject({
      names: patterns.optional(),
      groups: patterns.optional(),
      productIds: z.array(z.int().min(0).max(0xffff)).max(100).optional(),
      exclude: addresses.optional(),
    })
    .optional()
    .describe('Narrows the nodes, as the selectors of `push` do.'),
};

const queryOptions = {
  appKeyIndex: upTo(4095),
  imageIndex: upTo(254),
  allowReplayListClear: flag,
  force: flag,
};

export const rolloutSchema = z.strictObject({
  kind: z.literal('rollout'),
  package: id,
  ...selection,
  ...schedule,
  firmware: firmwareChoices,
  approveAfterCanary: flag.describe('Wait for the `approve` action once the canary runs the firmware.'),
  options: z
    .strictObject({
      ...queryOptions,
      group: z.string().max(20).optional(),
      unicast: flag,
      mode: z.enum(['push', 'pull']).optional(),
      ttl: upTo(255).refine((ttl = 0) => ttl !== 1 && (ttl < 128 || ttl === 255), 'Use 0, 2 to 127, or 255.'),
      timeoutBase: upTo(65_535),
      rebootSeconds: upTo(3600),
      canaries: upTo(31),
      maxFailures: upTo(32_767),
      retries: upTo(100),
      allowUnprovision: flag,
      deferApply: flag,
      dryRun: flag,
      tuned: flag,
      reupload: flag,
    })
    .optional()
    .describe('As the options of `push`.'),
});

const probe = z.strictObject({
  kind: z.literal('probe'),
  package: id.optional(),
  ...selection,
  ...schedule,
  firmware: firmwareChoices,
  options: z.strictObject(queryOptions).optional(),
});

export const updateSchema = z.strictObject({
  kind: z.literal('update'),
  package: id,
  device: id,
  ...schedule,
  firmware: firmwareChoices,
  options: z
    .strictObject({
      selfConfirms: flag,
      healthCommand: z
        .string()
        .min(1)
        .max(255)
        .optional()
        .describe('A shell command; needs the shell grant.'),
      allowIrreversible: flag.describe('Go on where the bootloader offers no way back.'),
      allowDistributor: flag,
      rebootSeconds: upTo(3600),
    })
    .optional(),
});

export const jobRequestSchema = z.discriminatedUnion('kind', [rolloutSchema, probe, updateSchema]);

export type JobRequest = z.infer<typeof jobRequestSchema>;
export type RolloutRequest = z.infer<typeof rolloutSchema>;
export type ProbeRequest = z.infer<typeof probe>;
export type UpdateRequest = z.infer<typeof updateSchema>;
