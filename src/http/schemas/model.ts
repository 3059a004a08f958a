// The shapes of fleet/model.ts. `satisfies` fails to compile when one of them lacks a field.
import { z } from 'zod';
import { distributionPhases, targetPhases, transferModes } from '../../../shell/protocol.js';
import { verdicts } from '../../../state-machines/verdicts.js';
import { jobRequestSchema } from '../../fleet/jobs/request.js';
import type {
  Device,
  FleetEvent,
  FleetEventType,
  Job,
  JobNode,
  JobProgress,
  VersionSighting,
} from '../../fleet/model.js';
import { errorReport, finding, timestamp } from './common.js';

const text = z.string().nullable();
const whole = z.int().nullable();
const amount = z.number().nullable();
/** These have more fields, which the manual of the command lists. */
const open = { additionalProperties: true };

export const deviceKind = z.enum(['distributor', 'direct', 'node', 'rdfm']);
export const jobKind = z.enum(['rollout', 'probe', 'update']);
export const jobState = z.enum([
  ...['queued', 'running', 'paused', 'awaiting-approval', 'staged'],
  ...['done', 'partial', 'failed', 'canceled'],
] as const);
export const jobAction = z.enum(['pause', 'resume', 'cancel', 'approve', 'apply', 'retry']);
export const jobVerdict = z.enum([...verdicts, 'reverted', 'ready']);
export const eventType = z.enum(['job', 'progress', 'node', 'notice', 'device', 'network', 'package']);
export const jobRequest = jobRequestSchema.meta({ id: 'JobRequest' });

const firmwareReport = z
  .object({
    images: z.array(
      z
        .object({
          name: z.string(),
          version: z.string(),
          size: z.int(),
          hash: z.string(),
          verdict: z.string(),
        })
        .meta(open),
    ),
    mesh: z.object({ fwid: z.string(), metadata: z.string() }).meta(open).nullable(),
    findings: z.array(finding),
  })
  .meta({ ...open, description: 'As from `meshdfu inspect --json`.' });

export const storedPackage = z
  .object({
    id: z.int(),
    createdAt: timestamp,
    fileName: z.string(),
    sha256: z.string(),
    size: z.int(),
    version: text,
    metadata: z.record(z.string(), z.string()),
    firmware: firmwareReport.nullable(),
    problem: errorReport.nullable().describe('Why no job can use the file.'),
  })
  .meta({ id: 'Package' });

export const device = z
  .object({
    id: z.int(),
    kind: deviceKind,
    name: z.string(),
    connection: text,
    site: text,
    distributor: whole,
    address: text,
    groups: z.array(z.string()),
    lowPower: z.boolean(),
    version: text.describe('As the device itself last reported it.'),
    seenAt: timestamp.nullable(),
  })
  .meta({ id: 'Device' }) satisfies z.ZodType<Device>;

export const sighting = z.object({
  id: z.int(),
  device: z.int(),
  version: z.string(),
  at: timestamp,
  job: whole,
}) satisfies z.ZodType<VersionSighting>;

const waveKind = z.enum(['canary', 'unicast', 'group', 'ride-along', 'self-update']);

const jobProgress = z
  .object({
    stage: z.string(),
    connected: z.boolean(),
    probe: z.object({ done: z.int(), total: z.int() }).nullable(),
    upload: z.object({ sent: z.int(), total: z.int() }).nullable(),
    wave: z.object({ number: z.int(), count: z.int(), kind: waveKind, group: text }).nullable(),
    transfer: z
      .object({
        phase: z.enum(distributionPhases),
        percent: amount,
        block: z.object({ number: z.int(), count: z.int(), inferred: z.literal(true) }).nullable(),
        bytesPerSecond: amount,
        secondsLeft: amount,
        measured: z.boolean().describe('False while speed and time left come from a model.'),
      })
      .nullable(),
    secondsLeft: amount.describe('With the waves still to come, which are modelled.'),
  })
  .meta({ id: 'JobProgress' }) satisfies z.ZodType<JobProgress>;

export const job = z
  .object({
    id: z.int(),
    kind: jobKind,
    state: jobState,
    stopping: z.enum(['pause', 'cancel']).nullable().describe('Asked for, and not yet carried out.'),
    waitingFor: z.enum(['start-time', 'window', 'device', 'turn']).nullable(),
    actions: z.array(jobAction).describe('What may be done with it now.'),
    device: z.int(),
    deviceName: z.string(),
    package: whole,
    version: text,
    request: jobRequest,
    retryOf: whole,
    createdBy: z.string(),
    createdAt: timestamp,
    startedAt: timestamp.nullable(),
    finishedAt: timestamp.nullable(),
    updatedAt: timestamp,
    progress: jobProgress.nullable(),
    counts: z.partialRecord(jobVerdict, z.int()),
    ended: text,
    error: errorReport.nullable(),
  })
  .meta({ id: 'Job' }) satisfies z.ZodType<Job>;

export const jobNode = z
  .object({
    device: z.int(),
    address: text,
    name: z.string(),
    phase: z.enum(targetPhases),
    verdict: jobVerdict,
    cause: z.string(),
    reason: z.string(),
    nextStep: text,
    versionBefore: text,
    versionAfter: text,
    updatedAt: timestamp,
  })
  .meta({ id: 'JobNode' }) satisfies z.ZodType<JobNode>;

const addresses = z.array(z.string());

export const plan = z.object({
  waves: z.array(
    z.object({
      kind: waveKind,
      receivers: addresses,
      riders: addresses,
      group: text,
      reaches: addresses.nullable(),
      mode: z.enum(transferModes),
      appKeyIndex: z.int(),
      ttl: z.int(),
      timeoutBase: z.int(),
      estimatedSeconds: z.number(),
      reason: z.string(),
    }),
  ),
  estimatedSeconds: z.number(),
  estimatedSecondsWithoutRiders: z.number(),
  notes: z.array(z.string()),
});

const envelope = z.object({ id: z.int(), at: timestamp, job: whole, device: whole, node: text });
const removed = z.literal(true).optional();

const eventOf = <Type extends FleetEventType, Data extends z.ZodType>(
  type: Type,
  data: Data,
): z.ZodObject<typeof envelope.shape & { type: z.ZodLiteral<Type>; data: Data }> =>
  z.object({ ...envelope.shape, type: z.literal(type), data });

export const fleetEvent = z
  .discriminatedUnion('type', [
    eventOf('job', job),
    eventOf('progress', jobProgress),
    eventOf('node', jobNode),
    eventOf('notice', z.object({ level: z.enum(['info', 'warning']), message: z.string() })),
    eventOf('device', device.extend({ removed })),
    eventOf('network', z.object({ nodes: z.int() })),
    eventOf('package', z.object({ id: z.int(), removed })),
  ])
  .meta({ id: 'Event' }) satisfies z.ZodType<FleetEvent>;
