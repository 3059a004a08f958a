import { asBuffer } from '../../../bytes.js';
import type { TransportListener } from '../../transport.js';
import { type MessageFormat, smpFormat } from '../message-format.js';
import { FrameAssembler, firstLineMarker, isFrameLine, laterLineMarker } from './framing.js';

/** Longer lines are passed on in pieces of this size, so that noise cannot fill memory. */
export const maxLineLength = 8192;

const shellPrompt = '\x1b[1;32muart:~$ \x1b[m';

function lastMarkerIn(text: string): number {
  return Math.max(text.lastIndexOf(firstLineMarker), text.lastIndexOf(laterLineMarker));
}

/** What Zephyr's shell still has to print when `text` breaks off inside its prompt. */
function restOfPrompt(text: string): string {
  for (let printed = shellPrompt.length - 1; printed > 0; printed--) {
    if (text.endsWith(shellPrompt.slice(0, printed))) return shellPrompt.slice(printed);
  }
  return '';
}

/** Separates a device's output into reply packets and console lines. */
export class SerialDecoder {
  readonly #listener: Pick<TransportListener, 'packet' | 'console'>;
  readonly #format: MessageFormat;
  readonly #frames = new FrameAssembler();
  /** The unfinished line, one character a byte. Text that a frame interrupted stays here. */
  #line = '';

  constructor(listener: Pick<TransportListener, 'packet' | 'console'>, format: MessageFormat = smpFormat) {
    this.#format = format;
    this.#listener = listener;
  }

  push(bytes: Uint8Array): void {
    const pieces = asBuffer(bytes).toString('latin1').split('\n');
    pieces.forEach((piece, index) => {
      this.#append(piece);
      if (index < pieces.length - 1) this.#endLine();
    });
  }

  #append(text: string): void {
    this.#line += text;
    while (this.#line.length > maxLineLength) {
      // Never cut into what may be the start of a frame.
      const marker = lastMarkerIn(this.#line.slice(0, maxLineLength + 1));
      const cut = marker > 0 ? marker : maxLineLength;
      this.#print(this.#line.slice(0, cut));
      this.#line = this.#line.slice(cut);
    }
  }

  #endLine(): void {
    const line = this.#line;
    this.#line = '';
    const marker = lastMarkerIn(line);
    if (marker < 0 || !this.#takeFrameLine(line.slice(0, marker), line.slice(marker))) this.#print(line);
  }

  #takeFrameLine(textBefore: string, marked: string): boolean {
    let frameLine = marked.replaceAll('\r', '');
    let prompt = '';
    if (!isFrameLine(frameLine)) {
      // The shell finishes an interrupted prompt inside the frame. The CRC judges the repair.
      prompt = restOfPrompt(textBefore);
      frameLine = frameLine.replace(prompt, '');
      if (!isFrameLine(frameLine)) return false;
    }
    this.#line = textBefore + prompt;
    const packet = this.#frames.add(frameLine);
    if (packet && this.#format.isReply(packet)) this.#listener.packet(packet);
    return true;
  }

  #print(line: string): void {
    const text = Buffer.from(line, 'latin1').toString().replaceAll('\r', '');
    if (text !== '') this.#listener.console?.(text);
  }
}
