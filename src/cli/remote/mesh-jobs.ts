import { formatAddress } from '../../../shell/protocol.js';
import { MeshDfuError } from '../../errors.js';
import type { ProbeRequest, RolloutRequest } from '../../fleet/jobs/request.js';
import type { JobNode } from '../../fleet/model.js';
import type { PlanReport } from '../../mesh/plan-report.js';
import { type ProbedNode, type ProbeOptions, probeFacts } from '../../mesh/probe.js';
import { outcomeOf, type PushOptions, type PushResult } from '../../mesh/push-options.js';
import type { CommandContext } from '../context.js';
import type { FirmwareFlags } from '../firmware-options.js';
import { renderPlan } from '../mesh/plan-text.js';
import { askYesNo, canAsk } from '../prompt.js';
import { nodeReportOf } from './displays.js';
import type { JobSnapshot } from './follow.js';
import { deviceFor, firmwareChoices, packageFor } from './hand-over.js';
import type { HandOverFlags } from './options.js';
import type { ServiceClient } from './service-client.js';
import { runJob } from './watch-job.js';
import { withService } from './with-service.js';

type Flags = HandOverFlags & FirmwareFlags;

async function sharedRequest(
  context: CommandContext,
  service: ServiceClient,
  flags: Flags,
  { nodes, appKeyIndex, imageIndex, allowReplayListClear, force }: ProbeOptions,
): Promise<Omit<ProbeRequest, 'kind'>> {
  return {
    distributor: await deviceFor(service, 'distributor', context.options.conn),
    nodes: nodes.map((node) => formatAddress(typeof node === 'number' ? node : node.address)),
    startAt: flags.startAt,
    window: flags.window,
    firmware: firmwareChoices(flags),
    options: { appKeyIndex, imageIndex, allowReplayListClear, force },
  };
}

/** Parsing has dropped its keys, so they never leave this machine. */
async function sendNetwork(
  service: ServiceClient,
  distributor: number,
  { network }: ProbeOptions,
): Promise<void> {
  if (network) await service.send('PUT', `/v1/devices/${distributor}/network`, network);
}

function rolloutOptions(options: PushOptions): RolloutRequest['options'] {
  const { unicast, mode, ttl, timeoutBase, rebootSeconds, canaries, maxFailures, retries } = options;
  const { group, allowUnprovision, deferApply, dryRun, tuned, reupload } = options;
  return {
    ...{ unicast, mode, ttl, timeoutBase, rebootSeconds, canaries, maxFailures, retries },
    ...{ allowUnprovision, deferApply, dryRun, tuned, reupload },
    group: group === undefined ? undefined : formatAddress(group),
  };
}

async function pushResultOf(
  service: ServiceClient,
  snapshot: JobSnapshot,
): Promise<PushResult & { job: number }> {
  const { id, state, ended, startedAt, finishedAt, updatedAt } = snapshot.job;
  const { plan } = await service.get<{ plan: PlanReport | null }>(`/v1/jobs/${id}/plan`);
  const nodes = snapshot.nodes.map(nodeReportOf).sort((a, b) => Number(a.address) - Number(b.address));
  return {
    outcome: outcomeOf(nodes, state === 'staged'),
    ended: (ended ?? (state === 'canceled' ? state : 'broke-off')) as PushResult['ended'],
    nodes,
    plan,
    seconds: Math.round((Date.parse(finishedAt ?? updatedAt) - Date.parse(startedAt ?? updatedAt)) / 1000),
    job: id,
  };
}

/** A job cannot wait for a terminal, so the plan to agree to comes from a dry run. */
async function confirmPlan(
  context: CommandContext,
  service: ServiceClient,
  request: RolloutRequest,
): Promise<void> {
  context.output.note('Making a plan first; --yes skips that.');
  const { startAt: _, window: __, ...now } = request;
  const dryRun = await runJob(context, service, { ...now, options: { ...now.options, dryRun: true } });
  const { plan } = await pushResultOf(service, dryRun);
  if (plan) context.output.warn(renderPlan(plan));
  if (plan?.waves.length === 0 || (await askYesNo('Start?'))) return;
  throw new MeshDfuError('refused', 'declined', 'The rollout was not started.', 'No node was changed.');
}

export function pushThroughService(
  context: CommandContext,
  file: string,
  flags: Flags,
  options: PushOptions,
): Promise<PushResult> {
  return withService(context, flags, async (service) => {
    const shared = await sharedRequest(context, service, flags, options);
    const request: RolloutRequest = {
      kind: 'rollout',
      ...shared,
      package: await packageFor(service, file),
      approveAfterCanary: flags.approveAfterCanary,
      options: { ...shared.options, ...rolloutOptions(options) },
    };
    const prepare = async (): Promise<void> => {
      await sendNetwork(service, request.distributor, options);
      if (canAsk(context) && !options.dryRun) await confirmPlan(context, service, request);
    };
    return pushResultOf(service, await runJob(context, service, request, prepare));
  });
}

/** A job's record has no FWID. */
function probedNodeOf(node: JobNode, withFirmware: boolean): ProbedNode {
  const { address, name, phase, reason, nextStep, versionAfter, ...report } = nodeReportOf(node);
  const { verdict, cause } =
    node.verdict === 'ready' ? ({ verdict: 'pending', cause: 'waiting' } as const) : report;
  const { reachable, stuck, wouldAccept } = probeFacts({ verdict, phase }, withFirmware);
  return {
    ...{ address, name, reachable, fwid: null, version: versionAfter, phase, stuck, wouldAccept },
    wouldUnprovision: cause === 'would-unprovision' || null,
    ...{ verdict, cause, reason, nextStep },
  };
}

export function probeThroughService(
  context: CommandContext,
  file: string | undefined,
  flags: Flags,
  options: ProbeOptions,
): Promise<{ nodes: ProbedNode[]; job: number }> {
  return withService(context, flags, async (service) => {
    const request: ProbeRequest = {
      kind: 'probe',
      ...(await sharedRequest(context, service, flags, options)),
      package: file === undefined ? undefined : await packageFor(service, file),
    };
    const { job, nodes } = await runJob(context, service, request, () =>
      sendNetwork(service, request.distributor, options),
    );
    if (job.state === 'canceled')
      throw new MeshDfuError('refused', 'canceled', `Job ${job.id} was canceled.`, 'Run the command again.');
    return { nodes: nodes.map((node) => probedNodeOf(node, file !== undefined)), job: job.id };
  });
}
