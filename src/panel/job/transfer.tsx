import type { VNode } from 'preact';
import type { Job } from '../../fleet/model.js';
import type { TransferProgress } from '../../mesh/events.js';
import { formatBytes, formatDuration } from '../../units.js';

interface FigureProps {
  label: string;
  value: string | null;
  /** How the figure was come by, unless it was simply observed. */
  basis?: string;
}

function Figure({ label, value, basis }: FigureProps): VNode {
  return (
    <div>
      <dt>{label}</dt>
      <dd>
        <span class={value === null ? 'figure absent' : 'figure'}>{value ?? '–'}</span>{' '}
        <small>{value !== null && basis}</small>
      </dd>
    </div>
  );
}

function BlockBar({ block, percent }: TransferProgress): VNode | null {
  if (!block) return null;
  const { number, count } = block;
  const sent = percent === 100 ? count : number - 1;
  const stateOf = (index: number): string => (index < sent ? 'sent' : index === sent ? 'sending' : 'waiting');
  return (
    <div
      class="blocks"
      data-dense={count > 40}
      role="progressbar"
      aria-label="Blocks sent"
      aria-valuemax={count}
      aria-valuenow={sent}
      aria-valuetext={`Block ${number} of ${count}, inferred`}
    >
      {Array.from({ length: count }, (_, index) => (
        <span key={index} data-state={stateOf(index)} />
      ))}
    </div>
  );
}

export function ProgressBar({ job: { progress } }: { job: Job }): VNode {
  if (progress?.transfer?.block) return <BlockBar {...progress.transfer} />;
  const { stage, probe, upload } = progress ?? {};
  if (stage === 'probing' && probe)
    return <progress aria-label="Nodes asked" value={probe.done} max={probe.total} />;
  const sent = upload && (stage === 'uploading' || !progress?.wave) ? upload.sent / upload.total : 0;
  return <progress aria-label="Uploaded" value={sent} />;
}

/** A rollout's figures. Those about the present are left out unless it runs. */
export function TransferFigures({ job: { progress, state } }: { job: Job }): VNode {
  const { transfer, wave, secondsLeft = null } = progress ?? {};
  const block = transfer?.block;
  const running = state === 'running';
  const rate = running ? (transfer?.bytesPerSecond ?? null) : null;
  const basis = transfer?.measured ? undefined : 'modelled';
  const wavesFollow = wave && wave.number < wave.count;
  return (
    <dl class="figures">
      <Figure label="Block" value={block ? `${block.number} of ${block.count}` : null} basis="inferred" />
      <Figure label="Speed" value={rate === null ? null : `${formatBytes(rate)}/s`} basis={basis} />
      <Figure
        label="Time left"
        value={running && secondsLeft !== null ? formatDuration(secondsLeft) : null}
        basis={basis ?? (wavesFollow ? 'partly modelled' : undefined)}
      />
    </dl>
  );
}

export function FinalFigures({ job: { startedAt, finishedAt } }: { job: Job }): VNode {
  const taken =
    startedAt && finishedAt && formatDuration((Date.parse(finishedAt) - Date.parse(startedAt)) / 1000);
  return (
    <dl class="figures">
      <Figure label="Time taken" value={taken} />
    </dl>
  );
}
