import { openSync, writeSync } from 'node:fs';
import { MeshDfuError, messageOf } from '../errors.js';
import type { Exchange } from '../smp/recording.js';
import type { Output } from './output.js';

/** A replay matches these by state, since their number depends on timing. */
const isPoll = ({ request }: Exchange): boolean =>
  /^mesh,models,dfd,(get|receivers-get,0,8)$/.test(String(request?.body?.argv));

/** The file of `--record`. Written line by line, so that a killed run leaves what it had. */
export class TranscriptFile {
  readonly #output: Output;
  #descriptor: number | undefined;

  constructor(path: string, output: Output) {
    this.#output = output;
    try {
      this.#descriptor = openSync(path, 'wx', 0o600);
    } catch (error) {
      const message = `The recording ${path} cannot be made: ${messageOf(error)}`;
      throw new MeshDfuError(
        'input',
        'cannot-record',
        message,
        'Name a new file in a folder that you may write to.',
      );
    }
  }

  /** A full disk ends the recording, not the update. */
  add(device: string, exchange: Exchange): void {
    if (this.#descriptor === undefined) return;
    const { t_ms, ...packets } = exchange;
    const note = `[${device}]${isPoll(exchange) ? ' poll' : ''}`;
    try {
      writeSync(this.#descriptor, `${JSON.stringify({ t_ms, note, ...packets })}\n`);
    } catch (error) {
      this.#descriptor = undefined;
      this.#output.note(`The recording ends here: ${messageOf(error)}`);
    }
  }
}
