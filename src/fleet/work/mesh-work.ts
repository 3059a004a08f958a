import { reportOf } from '../../errors.js';
import type { Firmware } from '../../firmware/firmware.js';
import { parseGroupAddress } from '../../mesh/address.js';
import type { PushListener } from '../../mesh/events.js';
import { interruptPush } from '../../mesh/interrupt.js';
import { probe } from '../../mesh/probe.js';
import { push } from '../../mesh/push.js';
import type { PushOptions } from '../../mesh/push-options.js';
import { PushView } from '../../mesh/push-view.js';
import type { MeshOptions } from '../../mesh/session.js';
import { listImages } from '../../smp/groups/image.js';
import type { ProbeRequest, RolloutRequest } from '../jobs/request.js';
import { isOpen } from '../jobs/window.js';
import type { JobProgress } from '../model.js';
import type { WorkEnd } from './order.js';
import { stopOf, type Task } from './task.js';

const stopPatienceMs = 60_000;

/** A resumed job counts its waves on from `earlier`. */
function progressOf(view: PushView, earlier: JobProgress['wave']): JobProgress {
  const { stage, connected, probe, upload, wave, waveCount, transfer, secondsLeft } = view;
  const before = earlier?.number ?? 0;
  const shown = wave && {
    number: before + wave.number,
    count: before + waveCount,
    kind: wave.kind,
    group: wave.group,
  };
  return { stage, connected, probe, upload, wave: shown ?? earlier, transfer, secondsLeft };
}

function relay({ emit, showProgress, order }: Task): PushListener {
  const view = new PushView();
  return (event) => {
    // A new job's nodes are recorded as waiting already, and thousands of such events would hold up real ones.
    const isKnown =
      !order.resumed &&
      view.stage === 'inspecting' &&
      event.type === 'node' &&
      event.node.cause === 'waiting';
    if (event.type === 'node') return isKnown ? undefined : emit(event);
    if (event.type === 'notice') return emit(event);
    if (event.type === 'link')
      emit({ type: 'notice', level: event.connected ? 'info' : 'warning', message: event.message });
    if (event.type === 'plan' && !view.plan) emit(event);
    view.apply(event);
    showProgress(progressOf(view, order.progress?.wave ?? null));
  };
}

function sharedOptions(task: Task): MeshOptions & Pick<PushOptions, 'nodes'> {
  const { order, leave, stop } = task;
  return {
    nodes: order.nodes,
    network: order.network,
    awaitFirstContact: order.resumed,
    signal: AbortSignal.any([leave, stop]),
    onEvent: relay(task),
  };
}

/** For the inventory. It comes last, since a rollout may update the distributor, and never fails the job. */
async function reportOwnVersion({ client, leave, emit }: Task): Promise<void> {
  const slots = await listImages(client, { signal: leave }).catch(() => []);
  const running = slots.find(({ image, active }) => image === 0 && active);
  if (running) emit({ type: 'distributor', version: running.version });
}

export async function runProbe(task: Task, request: ProbeRequest): Promise<WorkEnd> {
  try {
    task.stop.throwIfAborted();
    const { nodes } = await probe(task.client, {
      ...request.options,
      ...sharedOptions(task),
      firmware: task.firmware,
    });
    // Nothing is under way after a probe, so a node that merely answered must not stay pending.
    for (const { version, ...node } of nodes.filter(({ verdict }) => verdict === 'pending')) {
      const { address, phase, reason } = node;
      const answered = {
        verdict: 'ready',
        cause: 'answers',
        nextStep: null,
        versionBefore: version,
        versionAfter: version,
      } as const;
      task.emit({ type: 'node', node: { address, phase, reason, ...answered } });
    }
    await reportOwnVersion(task);
    return { how: 'finished' };
  } catch (error) {
    if (stopOf(task)) return { how: 'canceled' };
    throw error;
  }
}

async function stopRollout(task: Task, options: PushOptions): Promise<WorkEnd> {
  const how = stopOf(task) === 'pause' ? 'paused' : 'canceled';
  const stopping = { ...options, signal: task.leave, patienceMs: stopPatienceMs };
  try {
    if (options.dryRun) return { how };
    const order = how === 'paused' ? 'suspend' : 'cancel';
    const found = await interruptPush(task.client, task.firmware as Firmware, stopping, order);
    return found && how === 'canceled' ? { how, ended: 'canceled' } : { how };
  } catch (error) {
    const { code, message } = reportOf(error);
    return {
      how,
      error: {
        code,
        message: `The distributor could not be stopped: ${message}`,
        hint: 'Its present wave may go on to the end.',
      },
    };
  }
}

export async function runRollout(task: Task, request: RolloutRequest): Promise<WorkEnd> {
  const { order, clock } = task;
  const { group, canaries, deferApply, ...rest } = request.options ?? {};
  const needsApproval = request.approveAfterCanary && !order.approved;
  const inWindow = (): boolean => isOpen(request.window, clock.now());
  let canaryPassed = order.canaryPassed;
  const shared = sharedOptions(task);
  const options: PushOptions = {
    ...rest,
    ...shared,
    group: group === undefined ? undefined : parseGroupAddress(group),
    harmless: order.harmless,
    deferApply: deferApply && !order.applyOrdered,
    canaries: canaryPassed ? 0 : needsApproval ? canaries || 1 : canaries,
    mayStartWave: () => inWindow() && !(needsApproval && canaryPassed),
    mayApply: request.window && inWindow,
    onEvent: (event) => {
      canaryPassed ||= event.type === 'node' && event.node.verdict === 'updated';
      shared.onEvent?.(event);
    },
  };
  try {
    task.stop.throwIfAborted();
    const { ended } = await push(task.client, task.firmware as Firmware, options);
    if (ended === 'held')
      return { how: needsApproval && canaryPassed ? 'awaiting-approval' : 'awaiting-window' };
    if (ended === 'staged')
      return { how: options.deferApply || inWindow() ? 'staged' : 'awaiting-window', ended };
    if (ended === 'left-suspended') return { how: 'paused', ended };
    await reportOwnVersion(task);
    return { how: ended === 'canceled' ? 'canceled' : 'finished', ended };
  } catch (error) {
    if (stopOf(task) && !task.leave.aborted) return stopRollout(task, options);
    throw error;
  }
}
