import type { UpdateStep } from '../../direct/options.js';
import type { JobNode, JobProgress } from '../../fleet/model.js';
import type { NodeReport, PushStage } from '../../mesh/events.js';
import type { CommandContext } from '../context.js';
import { UpdateDisplay } from '../direct/progress.js';
import { ProgressDisplay } from '../mesh/progress.js';
import type { JobWatcher } from './follow.js';

/** Turns a job's news back into the events of a local run, for that run's own display. */
export interface JobDisplay extends Pick<JobWatcher, 'node' | 'notice'> {
  progress(progress: JobProgress, before: JobProgress | undefined): void;
  stop(): void;
}

/** The service names a nameless node by its address, and a direct device has only its name. */
export function nodeReportOf({ device: _, updatedAt: __, address, name, ...rest }: JobNode): NodeReport {
  const nameless = address === null || address === name;
  return { address: address ?? name, name: nameless ? null : name, ...rest } as NodeReport;
}

export function meshDisplay(context: CommandContext): JobDisplay {
  const display = new ProgressDisplay(context);
  const show = display.listener();
  const notice: JobDisplay['notice'] = (level, message) => show({ type: 'notice', level, message });
  return {
    notice,
    node: (node) => show({ type: 'node', node: nodeReportOf(node) }),
    progress: ({ stage, probe, upload, wave, transfer, secondsLeft }, before) => {
      if (stage !== before?.stage) show({ type: 'stage', stage: stage as PushStage });
      if (wave && wave.number !== before?.wave?.number)
        notice(
          'info',
          `Wave ${wave.number} of ${wave.count}, ${wave.kind}${wave.group ? ` to ${wave.group}` : ''}`,
        );
      if (stage === 'probing' && probe) show({ type: 'probe', ...probe });
      else if (stage === 'uploading' && upload) show({ type: 'upload', ...upload });
      else if (transfer) show({ type: 'transfer', progress: { ...transfer, secondsLeft } });
    },
    stop: () => display.stop(),
  };
}

export function updateDisplay(context: CommandContext): JobDisplay {
  const display = new UpdateDisplay(context);
  return {
    notice: (level, message) => display.show('', { type: 'notice', level, message }),
    // The steps say all there is, until the result.
    node: () => {},
    progress: ({ stage, connected, upload }, before) => {
      if (stage !== before?.stage) display.show('', { type: 'step', step: stage as UpdateStep });
      if (connected !== (before?.connected ?? true)) display.show('', { type: 'link', connected });
      if (stage === 'uploading' && upload)
        display.show('', { type: 'upload', image: 'the image', ...upload });
    },
    stop: () => display.stop(),
  };
}
