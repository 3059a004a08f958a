import { stripVTControlCharacters } from 'node:util';
import type { ErrorReport } from '../errors.js';

/** Text from files and devices must not steer the terminal: only tabs and line ends survive. */
export function printable(text: string): string {
  return stripVTControlCharacters(text)
    .replaceAll('\r\n', '\n')
    .replace(/(?![\n\t])[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, '\ufffd');
}

/** Lines of left-aligned columns. */
export function table(rows: readonly (readonly string[])[]): string {
  const cells = rows.map((row) => row.map((cell) => printable(cell).replace(/[\n\t]/g, ' ')));
  const widths: number[] = [];
  for (const row of cells) {
    row.forEach((cell, column) => {
      widths[column] = Math.max(widths[column] ?? 0, cell.length);
    });
  }
  const line = (row: string[]): string =>
    row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ');
  return cells.map((row) => line(row).trimEnd()).join('\n');
}

interface OutputMode {
  json?: boolean;
  quiet?: boolean;
}

/** Results go to standard output; everything else goes to standard error. */
export class Output {
  readonly #mode: () => OutputMode;

  constructor(mode: () => OutputMode) {
    this.#mode = mode;
  }

  /** The command's one result, as JSON or as text. */
  result(document: object, text: string): void {
    if (this.#mode().json) process.stdout.write(`${JSON.stringify(document, null, 2)}\n`);
    else if (text !== '') process.stdout.write(`${printable(text)}\n`);
  }

  /** Progress and advice, left out with `--quiet`. */
  note(text: string): void {
    if (!this.#mode().quiet) this.warn(text);
  }

  warn(text: string): void {
    process.stderr.write(`${printable(text)}\n`);
  }

  error(error: ErrorReport): void {
    if (this.#mode().json) this.result({ error }, '');
    else this.warn(`Error: ${error.message}\n${error.hint}`);
  }
}
