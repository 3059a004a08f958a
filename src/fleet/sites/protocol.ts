// What a gateway and its server say to each other. The gateway always calls.
import { z } from 'zod';
import { targetPhases } from '../../../shell/protocol.js';
import { verdicts } from '../../../state-machines/verdicts.js';
import type { PlanReport } from '../../mesh/plan-report.js';
import type { JobProgress } from '../model.js';
import type { Stop, WorkEvent } from '../work/order.js';

const jobId = z
  .int()
  .min(1)
  .max(2 ** 31 - 1);
const text = z.string().max(4000);
const gateway = z.uuid().describe('Made by the gateway at its first start, and kept.');

const node = z.object({
  address: z
    .string()
    .regex(/^0x[0-7][0-9a-f]{3}$/)
    .nullable(),
  phase: z.enum(targetPhases),
  verdict: z.enum([...verdicts, 'reverted', 'ready']),
  cause: text,
  reason: text,
  nextStep: text.nullable(),
  versionBefore: text.nullable(),
  versionAfter: text.nullable(),
});

/** Stored and shown as they come, so a newer gateway may add to them. */
const shown = <Shape>(keys: z.ZodRawShape): z.ZodType<Shape> =>
  z.looseObject(keys) as unknown as z.ZodType<Shape>;

export const workEventSchema: z.ZodType<WorkEvent> = z.discriminatedUnion('type', [
  z.object({ type: z.literal('node'), node }),
  z.object({ type: z.literal('distributor'), version: text }),
  z.object({
    type: z.literal('progress'),
    progress: shown<JobProgress>({ stage: text, connected: z.boolean() }),
  }),
  z.object({
    type: z.literal('plan'),
    plan: shown<PlanReport>({ waves: z.array(z.unknown()), notes: z.array(z.string()) }),
  }),
  z.object({ type: z.literal('notice'), level: z.enum(['info', 'warning']), message: z.string() }),
  z.object({
    type: z.literal('end'),
    how: z.enum([
      'finished',
      'staged',
      'awaiting-approval',
      'awaiting-window',
      'paused',
      'canceled',
      'broke-off',
    ]),
    ended: text.optional(),
    error: z.object({ code: text, message: z.string(), hint: z.string() }).optional(),
  }),
]);

export const syncRequest = z.object({
  gateway,
  jobs: z.array(jobId).max(1000).describe('Those that it runs, or still has messages about.'),
});

export interface SyncAnswer {
  /** Those of its jobs that are still its own. */
  jobs: { job: number; stop: Stop | null }[];
  /** The connections for which a job is due. */
  offers: string[];
}

export const claimRequest = z.object({ gateway, connection: z.string().max(1000) });

const message = z.object({
  number: z.int().min(1).describe('Goes up by one. A number that was recorded before is passed over.'),
  job: jobId,
  at: z.int().min(0).describe("By the gateway's clock, in milliseconds since 1970."),
  events: z.array(z.unknown()).max(1000),
});

export const deliveryRequest = z.object({
  gateway,
  sentAt: z.int().min(0),
  messages: z.array(message).max(100),
});

export type SyncRequest = z.infer<typeof syncRequest>;
export type ClaimRequest = z.infer<typeof claimRequest>;
export type DeliveryRequest = z.infer<typeof deliveryRequest>;
export type GatewayMessage = z.infer<typeof message>;
