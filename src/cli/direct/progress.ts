import { type Clock, systemClock } from '../../clock.js';
import type { UpdateEvent, UpdateStep, UpdateWarning } from '../../direct/options.js';
import { formatBytes, formatDuration } from '../../units.js';
import type { CommandContext } from '../context.js';
import { LiveLines } from '../live-lines.js';
import { askYesNo, canAsk } from '../prompt.js';

const redrawMs = 100;

const stepTexts: Record<UpdateStep, string> = {
  inspecting: 'Asking what it runs',
  clearing: 'Clearing a pending image',
  'entering-recovery': 'Restarting into the bootloader',
  uploading: 'Uploading',
  marking: 'Marking the image for the next boot',
  restarting: 'Restarting',
  checking: 'Running the health command',
  'awaiting-self-confirm': 'Waiting for the application to confirm itself',
  confirming: 'Confirming',
  'rolling-back': 'Going back to the old firmware',
};

interface Line {
  text: string;
  uploadStart?: { at: number; sent: number };
  /** The last quarter of the upload that a plain line has reported. */
  quarter?: number;
}

const prefix = (name: string): string => (name ? `${name}: ` : '');

/** Shows updates on standard error: a line for each device on a terminal, and plain lines elsewhere. */
export class UpdateDisplay {
  readonly #context: CommandContext;
  readonly #clock: Clock = systemClock;
  readonly #live: LiveLines | undefined;
  readonly #lines = new Map<string, Line>();
  #timer: unknown;
  #questions: Promise<unknown> = Promise.resolve();
  /** What is to be printed once the open question is answered. */
  #held: (() => void)[] | undefined;

  constructor(context: CommandContext) {
    this.#context = context;
    const isLive = process.stderr.isTTY && !context.options.quiet && process.env.TERM !== 'dumb';
    this.#live = isLive ? new LiveLines(process.stderr) : undefined;
  }

  /** `name` is empty when there is only one device. */
  show(name: string, event: UpdateEvent): void {
    if (event.type === 'notice') {
      const isWarning = event.level === 'warning';
      this.#print(name, isWarning ? `Warning: ${event.message}` : event.message, isWarning);
    } else if (event.type === 'link') {
      this.#print(name, event.connected ? 'The link is back.' : 'The link is lost. Trying again.');
    } else if (event.type === 'step') {
      this.#lines.set(name, { text: stepTexts[event.step] });
      if (!this.#live) this.#print(name, stepTexts[event.step]);
    } else {
      this.#showUpload(name, event);
    }
    this.#redrawSoon();
  }

  remove(name: string): void {
    this.#lines.delete(name);
    this.#redrawSoon();
  }

  /** Asks where there is a terminal, one device after the other. Elsewhere only `--yes` approves. */
  approve(name: string, { message }: UpdateWarning): Promise<boolean> {
    const answer = this.#questions.then(async () => {
      const { yes = false } = this.#context.options;
      const asks = canAsk(this.#context);
      if (asks || yes) this.#print(name, `Warning: ${message}`, true);
      return asks ? this.#ask() : yes;
    });
    this.#questions = answer;
    return answer;
  }

  stop(): void {
    this.#clock.clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#live?.wipe();
  }

  async #ask(): Promise<boolean> {
    const held: (() => void)[] = [];
    this.stop();
    this.#held = held;
    try {
      return await askYesNo('Go on?');
    } finally {
      this.#held = undefined;
      for (const print of held) print();
    }
  }

  #showUpload(name: string, { image, sent, total }: UpdateEvent & { type: 'upload' }): void {
    const line = this.#lines.get(name);
    if (!line) return;
    const now = this.#clock.now();
    line.uploadStart ??= { at: now, sent };
    const rate = (1000 * (sent - line.uploadStart.sent)) / (now - line.uploadStart.at);
    const parts = [`Uploading ${image}: ${formatBytes(sent)} of ${formatBytes(total)}`];
    if (rate > 0 && Number.isFinite(rate))
      parts.push(`${formatBytes(rate)}/s`, `${formatDuration((total - sent) / rate)} left`);
    line.text = parts.join(', ');
    const quarter = Math.floor((4 * sent) / total);
    if (!this.#live && quarter > (line.quarter ?? 0)) this.#print(name, line.text);
    line.quarter = quarter;
  }

  #print(name: string, text: string, evenIfQuiet = false): void {
    const { output } = this.#context;
    const print = (): void => {
      this.#live?.wipe();
      if (evenIfQuiet) output.warn(prefix(name) + text);
      else output.note(prefix(name) + text);
    };
    if (this.#held) this.#held.push(print);
    else print();
  }

  #redrawSoon(): void {
    if (!this.#live || this.#held) return;
    this.#timer ??= this.#clock.setTimeout(() => {
      this.#timer = undefined;
      this.#live?.draw([...this.#lines].map(([name, { text }]) => prefix(name) + text));
    }, redrawMs);
  }
}
