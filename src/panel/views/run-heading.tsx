import type { VNode } from 'preact';
import type { PushStage } from '../../mesh/events.js';
import type { PushOutcome } from '../../mesh/push-options.js';
import { counted, formatBytes } from '../../units.js';
import type { RunView } from '../run-view.js';
import type { Look } from './looks.js';

const stageTitles: Record<PushStage, string> = {
  inspecting: 'Inspecting the distributor',
  probing: 'Asking the nodes what they run',
  uploading: 'Uploading to the distributor',
  distributing: 'Sending the image over the mesh',
  applying: 'Installing on the nodes',
  verifying: 'Checking what each node runs',
};

const outcomeTones: Record<PushOutcome, Look['tone']> = { done: 'good', partial: 'warning', failed: 'bad' };

interface Status {
  tone: Look['tone'];
  label: string;
  title: string;
  detail?: string;
}

function stageDetail({ stage, probe, upload, wave, waveCount }: RunView['push']): string | undefined {
  if (stage === 'probing' && probe) return `${probe.done} of ${counted(probe.total, 'node')}`;
  if (stage === 'uploading' && upload) return `${formatBytes(upload.sent)} of ${formatBytes(upload.total)}`;
  return wave && waveCount > 1 ? `wave ${wave.number} of ${waveCount}` : undefined;
}

function statusOf({ push, nodes, result, error }: RunView): Status {
  if (error) return { tone: 'bad', label: 'error', title: 'The push broke off' };
  if (!result) {
    return { tone: 'active', label: push.stage, title: stageTitles[push.stage], detail: stageDetail(push) };
  }
  const upToDate = nodes.filter(({ verdict }) => verdict === 'updated' || verdict === 'current').length;
  const title = `New firmware on ${upToDate} of ${counted(nodes.length, 'node')}`;
  return { tone: outcomeTones[result.outcome], label: result.outcome, title };
}

export function RunHeading({ run }: { run: RunView }): VNode {
  const { firmware, simulatedSpeed } = run.description;
  const { tone, label, title, detail } = statusOf(run);
  const group = run.push.wave?.group;
  return (
    <div class="run-heading">
      <p class="status">
        <span class="badge" data-tone={tone}>
          {label}
        </span>
        {detail}
      </p>
      <h1 aria-live="polite">{title}</h1>
      <p>
        Firmware <strong>{firmware.version}</strong>, {formatBytes(firmware.size)}
        {group && `, to group ${group}`}.
      </p>
      {simulatedSpeed !== null && (
        <p>Figures are in simulated time, which runs {simulatedSpeed} times as fast as yours.</p>
      )}
    </div>
  );
}
