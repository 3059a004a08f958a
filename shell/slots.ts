import { ask, longestCommandLine, run, words } from './command.js';
import { parseSlot, type SlotRecord } from './dfu-replies.js';
import { type Exec, ShellError } from './exec.js';

const slot = (line: string): string[] => words(`mesh models dfu slot ${line}`);

export function sameSlotRecord(left: SlotRecord | null, right: SlotRecord): boolean {
  return left?.size === right.size && left.fwid === right.fwid && left.metadata === right.metadata;
}

function addCommand({ size, fwid, metadata }: SlotRecord): string[] {
  const argv = slot(`add ${size} ${fwid} ${metadata}`.trimEnd());
  const wellFormed = /^([0-9a-f]{2})+$/.test(fwid) && /^([0-9a-f]{2})*$/.test(metadata);
  if (wellFormed && argv.join(' ').length <= longestCommandLine) return argv;
  throw new ShellError(
    'bad-slot-record',
    `The FWID and metadata are not lower-case hex that fits a ${longestCommandLine}-character shell command.`,
    'Give shorter values with --fwid and --metadata.',
  );
}

/** The `mesh models dfu slot` commands. They do not check the distribution's phase: the caller must. */
export class SlotCommands {
  readonly #exec: Exec;

  constructor(exec: Exec) {
    this.#exec = exec;
  }

  /** Null when the slot is free. */
  get(index: number): Promise<SlotRecord | null> {
    return ask(this.#exec, slot(`get ${index}`), ({ text }) => parseSlot(text));
  }

  /**
   * Makes these the only records. Success is judged by reading back, because `slot add` returns 0 when
   * it fails, drops long metadata without a word, and is worded differently from one SDK to the next.
   */
  async replaceAll(records: readonly SlotRecord[]): Promise<void> {
    const additions = records.map((record) => ({ record, argv: addCommand(record) }));
    await run(this.#exec, slot('del-all'));
    for (const [index, { record, argv }] of additions.entries()) {
      const { text } = await run(this.#exec, argv);
      const stored = await this.get(index);
      if (sameSlotRecord(stored, record)) continue;
      throw new ShellError(
        'slot-not-stored',
        stored
          ? `The distributor stored the slot record as ${JSON.stringify(stored)}, not as ${JSON.stringify(record)}.`
          : `The distributor did not store the slot record: ${text.trim().split('\n').at(-1)}`,
        'A stock distributor takes 32 bytes of metadata and a 16-byte FWID (106 from SDK 3.1). Shorten them, or raise CONFIG_BT_MESH_DFU_METADATA_MAXLEN or CONFIG_BT_MESH_DFU_FWID_MAXLEN.',
      );
    }
  }
}
