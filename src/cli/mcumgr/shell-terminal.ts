import { homedir } from 'node:os';
import { join } from 'node:path';
import { clearScreenDown, createInterface, cursorTo, type Interface, moveCursor } from 'node:readline';
import { splitLine } from '../../../shell/console.js';
import { complete } from '../../../shell/mesh-commands.js';
import { MeshDfuError, messageOf, reportOf } from '../../errors.js';
import type { CommandContext } from '../context.js';
import { HISTORY_LINES, loadHistory, remember } from './shell-history.js';
import { ShellSession } from './shell-session.js';

const PROMPT = 'device> ';
const GREETING =
  'Tab completes mesh commands, "|" marks the device\'s own console, and "exit" or Ctrl-D leaves.';

/** Line editing that other output does not disturb, and that keeps pasted lines from answering a question. */
class LineEditor {
  readonly #context: CommandContext;
  readonly #readline: Interface;
  #typedAhead: string[] = [];
  #waiter: ((line: string | undefined) => void) | undefined;
  #asking = false;
  #closed = false;

  constructor(context: CommandContext, history: string[], onInterrupt: () => void) {
    this.#context = context;
    this.#readline = createInterface({
      input: process.stdin,
      output: process.stderr,
      history,
      historySize: HISTORY_LINES,
      completer: (line: string) => this.#complete(line),
    });
    this.#readline.on('history', (lines) => this.#asking && lines.shift());
    this.#readline.on('line', (line) => (this.#waiter ? this.#deliver(line) : this.#typedAhead.push(line)));
    this.#readline.on('close', () => {
      this.#closed = true;
      if (this.#waiter) process.stderr.write('\n');
      this.#deliver(undefined);
    });
    this.#readline.on('SIGINT', () => {
      this.#typedAhead = [];
      this.#dropUnfinishedLine();
      if (!this.#waiter) return onInterrupt();
      process.stderr.write('^C\n');
      this.#deliver('');
    });
  }

  /** Undefined at the end of input. */
  async nextLine(): Promise<string | undefined> {
    return this.#typedAhead.shift() ?? this.#read(PROMPT);
  }

  /** Anything but a yes is a no, and a no also drops the lines that were pasted after the command. */
  async confirm(question: string): Promise<boolean> {
    this.#dropUnfinishedLine();
    this.#asking = true;
    const agreed = /^y(es)?$/i.test((await this.#read(`${question} [y/N] `))?.trim() ?? '');
    this.#asking = false;
    if (!agreed) this.#typedAhead = [];
    return agreed;
  }

  /** Prints above the line that is being typed. */
  interject(text: string): void {
    const editing = this.#waiter !== undefined && process.stderr.isTTY;
    const rows = editing ? this.#readline.getCursorPos().rows : 0;
    if (editing) {
      moveCursor(process.stderr, 0, -rows);
      cursorTo(process.stderr, 0);
      clearScreenDown(process.stderr);
    }
    this.#context.output.note(text);
    if (!editing) return;
    // Redrawing starts by going up as many rows.
    process.stderr.write('\n'.repeat(rows));
    this.#readline.prompt(true);
  }

  close(): void {
    this.#readline.close();
  }

  #read(prompt: string): Promise<string | undefined> {
    if (this.#closed) return Promise.resolve(undefined);
    return new Promise((resolve) => {
      this.#waiter = resolve;
      this.#readline.setPrompt(prompt);
      this.#readline.prompt(true);
    });
  }

  #deliver(line: string | undefined): void {
    this.#waiter?.(line);
    this.#waiter = undefined;
  }

  #dropUnfinishedLine(): void {
    if (this.#closed || !this.#readline.line) return;
    this.#readline.write(null, { ctrl: true, name: 'e' });
    this.#readline.write(null, { ctrl: true, name: 'u' });
  }

  #complete(line: string): [string[], string] {
    const { stem, words, usage } = complete(line);
    if (usage && words.length === 0) this.interject(`= ${usage}`);
    return [words.map((word) => `${word} `), stem];
  }
}

async function runLine(
  { output, options }: CommandContext,
  session: ShellSession,
  editor: LineEditor,
  argv: string[],
): Promise<void> {
  try {
    const hazards = options.yes ? [] : await session.console.hazardsOf(argv);
    for (const { message } of hazards) output.warn(`! ${message}`);
    if (hazards.length === 0 || (await editor.confirm('Send it anyway?'))) await session.run(argv);
    else output.warn('Not sent.');
  } catch (error) {
    const { message, hint } = reportOf(error);
    output.warn(`Error: ${message}\n${hint}`);
  }
}

export async function runInteractive(context: CommandContext): Promise<void> {
  const { output } = context;
  let historyPath: string | undefined = process.env.MESHDFU_HISTORY || join(homedir(), '.meshdfu_history');
  const history = await loadHistory(historyPath);
  let editor: LineEditor | undefined;
  const session = await ShellSession.open(context, (text) =>
    editor ? editor.interject(text) : output.note(text),
  );
  const abandoned = new MeshDfuError(
    'interrupted',
    'abandoned',
    'No longer waiting for the reply.',
    'The command may still run on the device.',
  );
  output.note(GREETING);
  editor = new LineEditor(context, history, () => session.abandon(abandoned));
  try {
    for (let line = await editor.nextLine(); line !== undefined; line = await editor.nextLine()) {
      const argv = splitLine(line);
      if (argv.join() === 'exit') break;
      if (argv.length === 0) continue;
      await runLine(context, session, editor, argv);
      try {
        if (historyPath) await remember(historyPath, line);
      } catch (error) {
        output.note(`The history is not kept: ${messageOf(error)}`);
        historyPath = undefined;
      }
    }
    output.result({ commands: session.replies }, '');
  } finally {
    editor.close();
    await session.close();
  }
}
