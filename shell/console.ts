import { stripVTControlCharacters } from 'node:util';
import { words as wordsOf } from './command.js';
import type { Exec } from './exec.js';
import { findHazards, type Hazard } from './hazards.js';
import { recognise } from './mesh-commands.js';
import { explainReply, explainStatus } from './reply-explanations.js';
import { answerText } from './reply-text.js';

const helpShown = 1;
const init = 'mesh init';

export interface ConsoleReply {
  command: string;
  status: number;
  /** Also true for the mesh commands that print a failure and return 0. */
  failed: boolean;
  /** The command's own text. */
  output: string;
  /** Log lines that landed in the reply. */
  console: string[];
  /** Its numbers, by name. */
  explanations: string[];
}

/** Splits at spaces outside quotes. The quotes stay, since the device parses the line again. */
export function splitLine(line: string): string[] {
  return line.trimStart().startsWith('#') ? [] : (line.match(/(?:\\.|"[^"]*"|'[^']*'|\S)+/g) ?? []);
}

/** The words as the device will see them. */
const unquoted = (argv: string[]): string[] => argv.map((word) => word.replace(/["'\\]/g, ''));

function strayLines(output: string): string[] {
  return stripVTControlCharacters(output)
    .split(/[\r\n]+/)
    .map((line) => line.replace(/^.*~\$ (mesh)?/, ''))
    .filter((line) => answerText(line) !== line);
}

/** One sitting at a device's shell. */
export class ShellConsole {
  readonly #exec: Exec;
  readonly #query: Exec;
  #initialized = false;

  /** `exec` must send a line once only. `query` carries the console's own questions, which may be repeated. */
  constructor(exec: Exec, query: Exec = exec) {
    this.#exec = exec;
    this.#query = query;
  }

  hazardsOf(argv: string[]): Promise<Hazard[]> {
    return findHazards(unquoted(argv), { initialized: this.#initialized, exec: this.#query });
  }

  async run(argv: string[]): Promise<ConsoleReply> {
    const words = unquoted(argv);
    const name = recognise(words)?.name;
    // The device may have restarted unseen since the user's own `mesh init`.
    if (this.#initialized && name?.endsWith('target-imgs')) await this.#query(wordsOf(init));
    const { output, status } = await this.#exec(argv);
    if (name === init && status === 0) this.#initialized = true;
    const text = answerText(output);
    const printsFailure =
      name !== undefined && /^(Failed|No (slot|image) )|failed[^\n]{0,200}err/m.test(text);
    const askedForHelp =
      status === helpShown &&
      (words.includes('-h') || words.includes('--help') || text.includes('Subcommands:'));
    const meaning = explainStatus(status);
    const returned =
      status === 0 || askedForHelp ? [] : [`returned ${status}${meaning ? `: ${meaning}` : ''}`];
    return {
      command: argv.join(' '),
      status,
      failed: returned.length > 0 || printsFailure,
      output: text.replace(/^\n+/, '').trimEnd(),
      console: strayLines(output),
      explanations: [...explainReply(words, text), ...returned],
    };
  }
}
