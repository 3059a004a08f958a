import { sleep } from '../../clock.js';
import {
  type UpdateEvent,
  type UpdateOptions,
  type UpdateResult,
  type UpdateStep,
  updateDevice,
} from '../../direct/update.js';
import { MeshDfuError } from '../../errors.js';
import type { Firmware } from '../../firmware/firmware.js';
import type { UpdateRequest } from '../jobs/request.js';
import type { NodeNews, WorkEnd } from './order.js';
import { noProgress, type Task } from './task.js';

const defaultRebootSeconds = 120;
const reconnectPauseMs = 1000;

/** Later, stopping would leave an image on trial, so a cancel lets the update finish. */
const stoppableSteps: readonly UpdateStep[] = ['clearing', 'entering-recovery', 'uploading', 'marking'];

const underWay: NodeNews = {
  address: null,
  phase: 'transfer-active',
  verdict: 'pending',
  cause: 'updating',
  reason: 'Being updated.',
  nextStep: null,
  versionBefore: null,
  versionAfter: null,
};

const phases = {
  updated: 'apply-success',
  current: 'idle',
  reverted: 'apply-failed',
  failed: 'unknown',
} as const;

/** After a restart of ours, the device may be in the middle of its own. */
async function updateOnceReachable(
  task: Task,
  options: UpdateOptions & { rebootTimeoutMs: number },
): Promise<UpdateResult> {
  const { clock } = task.client;
  const deadline = clock.now() + (task.order.resumed ? options.rebootTimeoutMs : 0);
  for (;;) {
    try {
      return await updateDevice(task.client, task.firmware as Firmware, options);
    } catch (error) {
      if (!(error instanceof MeshDfuError && error.kind === 'link') || clock.now() >= deadline) throw error;
      await sleep(clock, reconnectPauseMs, options.signal);
    }
  }
}

export async function runUpdate(task: Task, request: UpdateRequest): Promise<WorkEnd> {
  const { allowIrreversible = false, rebootSeconds = defaultRebootSeconds, ...rest } = request.options ?? {};
  const canceled = new AbortController();
  let progress = noProgress;
  let pastReturn = false;
  const cancelIfHarmless = (): void => {
    if (task.stop.aborted && !pastReturn && stoppableSteps.includes(progress.stage as UpdateStep))
      canceled.abort();
  };
  const onEvent = (event: UpdateEvent): void => {
    if (event.type === 'notice') task.emit(event);
    else if (event.type === 'link') progress = { ...progress, connected: event.connected };
    else if (event.type === 'upload')
      progress = { ...progress, upload: { sent: event.sent, total: event.total } };
    else {
      if (event.step !== 'inspecting') task.emit({ type: 'node', node: underWay });
      progress = { ...progress, stage: event.step };
      cancelIfHarmless();
      pastReturn ||= event.step === 'marking';
    }
    task.showProgress(progress);
  };
  const approve: UpdateOptions['approve'] = ({ message }) => {
    task.emit({
      type: 'notice',
      level: 'warning',
      message: allowIrreversible ? message : `${message} The job's option allowIrreversible permits that.`,
    });
    pastReturn ||= allowIrreversible;
    return allowIrreversible;
  };
  task.stop.addEventListener('abort', cancelIfHarmless);
  try {
    const signal = AbortSignal.any([task.leave, canceled.signal]);
    const { verdict, cause, reason, nextStep, versionBefore, versionAfter } = await updateOnceReachable(
      task,
      {
        ...rest,
        rebootTimeoutMs: 1000 * rebootSeconds,
        signal,
        onEvent,
        approve,
      },
    );
    task.emit({
      type: 'node',
      node: {
        address: null,
        phase: phases[verdict],
        verdict,
        cause,
        reason,
        nextStep,
        versionBefore,
        versionAfter,
      },
    });
    return { how: 'finished' };
  } catch (error) {
    if (canceled.signal.aborted) return { how: 'canceled' };
    throw error;
  }
}
