import type { VNode } from 'preact';
import type { TransferProgress } from '../../mesh/events.js';
import { formatBytes, formatDuration } from '../../units.js';
import type { RunView } from '../run-view.js';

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

function BlockBar({ transfer }: { transfer: TransferProgress | null }): VNode {
  if (!transfer?.block) {
    return (
      <div class="blocks">
        <span />
      </div>
    );
  }
  const { number, count } = transfer.block;
  const sent = transfer.percent === 100 ? count : number - 1;
  const stateOf = (index: number): string => (index < sent ? 'sent' : index === sent ? 'sending' : 'waiting');
  return (
    <div
      class="blocks"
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

export function Transfer({ run }: { run: RunView }): VNode {
  const { transfer, secondsLeft } = run.push;
  const block = transfer?.block;
  const rate = run.isOver ? null : (transfer?.bytesPerSecond ?? null);
  const basis = transfer?.measured ? undefined : 'estimated';
  const seconds = run.isOver ? (run.result?.seconds ?? null) : secondsLeft;
  return (
    <>
      <dl class="figures">
        <Figure label="Block" value={block ? `${block.number} of ${block.count}` : null} basis="inferred" />
        <Figure label="Speed" value={rate === null ? null : `${formatBytes(rate)}/s`} basis={basis} />
        <Figure
          label={run.isOver ? 'Time taken' : 'Time left'}
          value={seconds === null ? null : formatDuration(seconds)}
          basis={run.isOver ? undefined : basis}
        />
      </dl>
      <BlockBar transfer={transfer} />
    </>
  );
}
