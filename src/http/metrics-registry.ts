import { Counter, collectDefaultMetrics, Gauge, Registry } from 'prom-client';
import { distributionPhases, targetPhases } from '../../shell/protocol.js';
import { verdicts } from '../../state-machines/verdicts.js';
import type { Fleet } from '../fleet/fleet.js';
import type { JobKind, JobProgress, JobState, JobVerdict } from '../fleet/model.js';
import { devicesWithLatestVerdict } from '../fleet/outlets/device-states.js';
import { webhookCursorPrefix } from '../fleet/outlets/webhook.js';
import { optionalJson } from '../fleet/store/store.js';

const jobKinds: readonly JobKind[] = ['rollout', 'probe', 'update'];
const jobStates: readonly JobState[] = [
  'queued',
  'running',
  'paused',
  'awaiting-approval',
  'staged',
  'done',
  'partial',
  'failed',
  'canceled',
];
const jobVerdicts: readonly JobVerdict[] = [...verdicts, 'reverted', 'ready'];

/** Labels from users and devices are capped, since each value is a series that Prometheus must keep. */
const mostVersions = 20;
const mostRollouts = 50;

type Labels = Record<string, string>;
type Gauges = (name: string, help: string, ...labelNames: string[]) => Gauge;

async function countNodes({ store }: Fleet, gauge: Gauges): Promise<void> {
  const byPhase = gauge('nodes', 'Mesh nodes by the phase that each last reported.', 'phase');
  const byVerdict = gauge('verdicts', 'Nodes and direct devices by their latest verdict.', 'verdict');
  for (const phase of targetPhases) byPhase.set({ phase }, 0);
  for (const verdict of jobVerdicts) byVerdict.set({ verdict }, 0);
  const rows = await devicesWithLatestVerdict(store.db)
    .select(({ fn }) => ['kind', 'phase', 'verdict', fn.countAll<number>().as('count')])
    .groupBy(['kind', 'phase', 'verdict'])
    .execute();
  for (const { kind, phase, verdict, count } of rows) {
    if (kind === 'node') byPhase.inc({ phase: phase ?? 'unknown' }, count);
    if (verdict) byVerdict.inc({ verdict }, count);
  }
}

async function countVersions({ inventory }: Fleet, gauge: Gauges): Promise<void> {
  const help = `Devices by the version last seen. Beyond the ${mostVersions} commonest, that is "other".`;
  const devices = gauge('devices', help, 'kind', 'version');
  const rows = (await inventory.countByVersion()).sort((a, b) => b.count - a.count);
  rows.forEach(({ kind, version, count }, rank) => {
    devices.inc({ kind, version: rank < mostVersions ? (version ?? 'unknown') : 'other' }, count);
  });
}

async function countJobs({ store }: Fleet, gauge: Gauges): Promise<void> {
  const jobs = gauge('jobs', 'Jobs that are kept, by kind and state.', 'kind', 'state');
  for (const kind of jobKinds) for (const state of jobStates) jobs.set({ kind, state }, 0);
  const rows = await store.db
    .selectFrom('jobs')
    .select(({ fn }) => ['kind', 'state', fn.countAll<number>().as('count')])
    .groupBy(['kind', 'state'])
    .execute();
  for (const { count, ...labels } of rows) jobs.set(labels, count);
}

async function describeRunning({ store, clock }: Fleet, gauge: Gauges): Promise<void> {
  const silence = gauge('job_silence_seconds', 'The longest that any running job has gone without news.');
  const phases = gauge('distributions', "Running rollouts by their distributor's phase.", 'phase');
  const place = ['device', 'name'];
  const sent = gauge('transfer_ratio', "How much of a running rollout's present wave is sent.", ...place);
  const left = gauge(
    'rollout_remaining_seconds',
    "A running rollout's time left; partly modelled.",
    ...place,
  );
  for (const phase of distributionPhases) phases.set({ phase }, 0);
  const running = await store.db
    .selectFrom('jobs')
    .innerJoin('devices', 'devices.id', 'jobs.device_id')
    .select(['device_id', 'name', 'progress', 'updated_at'])
    .where('state', '=', 'running')
    .orderBy('jobs.id')
    .execute();
  silence.set(Math.max(0, ...running.map(({ updated_at }) => (clock.now() - updated_at) / 1000)));
  let shown = 0;
  for (const { device_id, name, progress } of running) {
    const { transfer, secondsLeft = null } = optionalJson<JobProgress>(progress) ?? {};
    if (!transfer) continue;
    phases.inc({ phase: transfer.phase });
    if (++shown > mostRollouts) continue;
    const labels: Labels = { device: String(device_id), name };
    if (transfer.percent !== null) sent.set(labels, transfer.percent / 100);
    if (secondsLeft !== null) left.set(labels, secondsLeft);
  }
}

async function countBacklogs({ store, events }: Fleet, gauge: Gauges): Promise<void> {
  const backlog = gauge('webhook_backlog', 'Events that a webhook has yet to get past.', 'webhook');
  const cursors = store.db
    .selectFrom('counters')
    .selectAll()
    .where('name', 'like', `${webhookCursorPrefix}%`);
  for (const { name, value } of await cursors.execute())
    backlog.set({ webhook: name.slice(webhookCursorPrefix.length) }, Math.max(0, events.head - value));
}

export const metricsContentType = Registry.PROMETHEUS_CONTENT_TYPE;

let processMetrics: Registry | undefined;

/** Made once, since its monitors cannot be stopped. */
function describeProcess(): Promise<string> {
  if (!processMetrics) {
    processMetrics = new Registry();
    collectDefaultMetrics({ register: processMetrics });
  }
  return processMetrics.metrics();
}

/** Read from the store at each scrape, so the figures outlive a restart, and are alike on every server. */
export async function scrape(fleet: Fleet): Promise<string> {
  const registry = new Registry();
  const registers = [registry];
  const gauge: Gauges = (name, help, ...labelNames) =>
    new Gauge({ name: `meshdfu_${name}`, help, labelNames, registers });
  for (const collect of [countNodes, countVersions, countJobs, describeRunning, countBacklogs])
    await collect(fleet, gauge);
  new Counter({ name: 'meshdfu_events_total', help: 'Events recorded.', registers }).inc(fleet.events.head);
  return `${await registry.metrics()}\n${await describeProcess()}`;
}
