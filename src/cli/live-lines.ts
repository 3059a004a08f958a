import { clearScreenDown, cursorTo, moveCursor } from 'node:readline';
import { printable } from './output.js';

/** A few lines at the foot of a terminal that are redrawn in place. */
export class LiveLines {
  readonly #stream: NodeJS.WriteStream;
  #drawn = 0;

  constructor(stream: NodeJS.WriteStream) {
    this.#stream = stream;
  }

  draw(lines: readonly string[]): void {
    // A line that wrapped, or one that scrolled away, could not be wiped.
    const width = (this.#stream.columns || 80) - 1;
    const fitted = lines
      .slice(0, Math.max(1, (this.#stream.rows || 24) - 2))
      .map((line) => clip(line, width));
    this.#stream.cork();
    this.wipe();
    this.#stream.write(fitted.map((line) => `${line}\n`).join(''));
    this.#stream.uncork();
    this.#drawn = fitted.length;
  }

  wipe(): void {
    if (this.#drawn === 0) return;
    moveCursor(this.#stream, 0, -this.#drawn);
    cursorTo(this.#stream, 0);
    clearScreenDown(this.#stream);
    this.#drawn = 0;
  }
}

/** Counts anything beyond Latin, Greek and Cyrillic as two columns, which errs on the safe side. */
function clip(line: string, width: number): string {
  let kept = '';
  let used = 0;
  for (const character of printable(line).replace(/[\n\t]/g, ' ')) {
    used += character > '\u10ff' ? 2 : 1;
    if (used > width) break;
    kept += character;
  }
  return kept;
}
