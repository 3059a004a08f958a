import { type Clock, systemClock } from '../../clock.js';
import type { PushEvent, PushListener } from '../../mesh/events.js';
import { PushView } from '../../mesh/push-view.js';
import { formatBytes, formatDuration } from '../../units.js';
import type { CommandContext } from '../context.js';
import { LiveLines } from '../live-lines.js';
import { table } from '../output.js';
import { countVerdicts } from './node-table.js';
import { describeWave } from './plan-text.js';

const redrawMs = 100;
const mostNodesShown = 12;
const barWidth = 16;

function bar(fraction: number): string {
  return `[${'#'.repeat(Math.round(fraction * barWidth)).padEnd(barWidth, '.')}]`;
}

/** One distributor's run. */
class Run {
  readonly view = new PushView();
  readonly label: string;
  uploadStart: { at: number; sent: number } | undefined;
  /** What the last plain line said, so that the same is not said again. */
  milestone = '';

  constructor(label: string) {
    this.label = label;
  }

  /** The share done, where there is one, and words. */
  summary(now: number): { fraction?: number; text: string } {
    const { stage, probe, upload, transfer, wave, waveCount, secondsLeft } = this.view;
    if (stage === 'probing' && probe)
      return {
        fraction: probe.done / probe.total,
        text: `Asking the nodes: ${probe.done} of ${probe.total}`,
      };
    if (stage === 'uploading' && upload && this.uploadStart) {
      const rate = (1000 * (upload.sent - this.uploadStart.sent)) / (now - this.uploadStart.at);
      const pace =
        rate > 0 && Number.isFinite(rate)
          ? `, ${formatBytes(rate)}/s, ${formatDuration((upload.total - upload.sent) / rate)} left`
          : '';
      return {
        fraction: upload.sent / upload.total,
        text: `Uploading: ${formatBytes(upload.sent)} of ${formatBytes(upload.total)}${pace}`,
      };
    }
    if (stage !== 'distributing' || !transfer) return { text: `${stage[0]?.toUpperCase()}${stage.slice(1)}` };
    const { phase, percent, block, bytesPerSecond, measured } = transfer;
    const parts = [`${wave && waveCount > 1 ? `Wave ${wave.number}/${waveCount} ` : ''}${phase}`];
    if (phase === 'transfer-active' && block)
      parts.push(`${percent}%`, `block ~${block.number}/${block.count}`);
    if (bytesPerSecond !== null && secondsLeft !== null) {
      parts.push(
        `${measured ? '' : '~'}${formatBytes(bytesPerSecond)}/s`,
        `~${formatDuration(secondsLeft)} left`,
      );
    }
    return { fraction: percent === null ? undefined : percent / 100, text: parts.join(', ') };
  }
}

/** Shows runs on standard error: redrawn in place on a terminal, and as plain lines elsewhere. */
export class ProgressDisplay {
  readonly #context: CommandContext;
  readonly #clock: Clock = systemClock;
  readonly #live: LiveLines | undefined;
  readonly #runs: Run[] = [];
  #timer: unknown;
  #held = false;

  constructor(context: CommandContext) {
    this.#context = context;
    const isLive = process.stderr.isTTY && !context.options.quiet && process.env.TERM !== 'dumb';
    this.#live = isLive ? new LiveLines(process.stderr) : undefined;
  }

  listener(site?: string): PushListener {
    const run = new Run(site ? `${site}: ` : '');
    this.#runs.push(run);
    return (event) => this.#show(run, event);
  }

  /** Keeps the screen still while `work` uses it. */
  async holding<Result>(work: () => Promise<Result>): Promise<Result> {
    this.stop();
    this.#held = true;
    try {
      return await work();
    } finally {
      this.#held = false;
    }
  }

  stop(): void {
    this.#clock.clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#live?.wipe();
  }

  #show(run: Run, event: PushEvent): void {
    const before = event.type === 'node' ? run.view.nodes.get(event.node.address) : undefined;
    run.view.apply(event);
    if (event.type === 'stage') run.uploadStart = undefined;
    if (event.type === 'upload') run.uploadStart ??= { at: this.#clock.now(), sent: event.sent };

    if (event.type === 'notice' && event.level === 'warning')
      this.#print(run, `Warning: ${event.message}`, true);
    else if (event.type === 'notice' || event.type === 'link') this.#print(run, event.message);
    else if (event.type === 'wave') this.#print(run, `Wave ${event.number}, ${describeWave(event.wave)}`);
    else if (!this.#live && event.type === 'node' && event.node.verdict !== (before?.verdict ?? 'pending')) {
      this.#print(run, `${event.node.address} ${event.node.verdict}: ${event.node.reason}`);
    } else if (
      !this.#live &&
      (event.type === 'probe' || event.type === 'upload' || event.type === 'transfer')
    ) {
      const { fraction, text } = run.summary(this.#clock.now());
      const milestone = `${event.type} ${run.view.wave?.number} ${run.view.transfer?.phase} ${Math.floor((fraction ?? 0) * 10)}`;
      if (milestone !== run.milestone) this.#print(run, text);
      run.milestone = milestone;
    }
    if (this.#live && !this.#held) this.#timer ??= this.#clock.setTimeout(() => this.#draw(), redrawMs);
  }

  #print({ label }: Run, text: string, evenIfQuiet = false): void {
    this.#live?.wipe();
    if (evenIfQuiet) this.#context.output.warn(label + text);
    else this.#context.output.note(label + text);
  }

  #draw(): void {
    this.#timer = undefined;
    this.#live?.draw(this.#runs.flatMap((run) => this.#lines(run)));
  }

  #lines(run: Run): string[] {
    const { fraction, text } = run.summary(this.#clock.now());
    const nodes = [...run.view.nodes.values()];
    const head = `${run.label}${fraction === undefined ? '' : `${bar(fraction)} `}${run.view.connected ? '' : '(link lost) '}${text}`;
    if (nodes.length > mostNodesShown || this.#runs.length > 1) return [head, `  ${countVerdicts(nodes)}`];
    const rows = nodes.map(({ address, name, phase, verdict, reason }) => [
      '',
      address,
      ...(name ? [name] : []),
      phase,
      verdict,
      reason,
    ]);
    return nodes.length > 0 ? [head, ...table(rows).split('\n')] : [head];
  }
}
