import { ask, longestCommandLine, words } from './command.js';
import {
  type Capabilities,
  type DistributionState,
  type FirmwareListing,
  parseCapabilities,
  parseDistributionState,
  parseFirmwareListing,
  parseReceiverCount,
  parseReceiverPage,
} from './dfd-replies.js';
import { type Exec, hasCode, ShellError } from './exec.js';
import {
  type DistributionStatus,
  formatAddress,
  isUnicast,
  type Receiver,
  type ReceiverRow,
  type StartParameters,
  transferModes,
} from './protocol.js';

const dfd = (line: string): string[] => words(`mesh models dfd ${line}`);

const invalidArgument = -22;

const hints: Partial<Record<DistributionStatus, string>> = {
  'insufficient-resources':
    'Use fewer receivers, or raise CONFIG_BT_MESH_DFD_SRV_TARGETS_MAX on the distributor.',
  'invalid-appkey-index':
    'Give the index of a key that the distributor has with --app-key. The apps\' "Application Key 1" is index 0.',
  'suspend-failed':
    'A distribution can be suspended only while blocks are being sent. Try again in a few seconds; after a resume, in a minute.',
};

/** The reason for a refusal is in the text; the return value says only that there was one. */
function accepted<T extends { status: DistributionStatus; phase?: string }>(action: string, reply: T): T {
  if (reply.status === 'success') return reply;
  throw new ShellError(
    reply.status,
    `The distributor refused to ${action}: ${reply.status.replaceAll('-', ' ')}${reply.phase ? ` (its phase is ${reply.phase})` : ''}.`,
    hints[reply.status] ?? 'See what it is doing with "meshdfu mesh status".',
  );
}

/** The `mesh models dfd` commands. */
export class DfdCommands {
  readonly #exec: Exec;
  /** Eight rows fit the sample's reply buffer; this shrinks to what a smaller build can send. */
  #pageSize = 8;

  constructor(exec: Exec) {
    this.#exec = exec;
  }

  capabilities(): Promise<Capabilities> {
    return ask(this.#exec, dfd('capabilities-get'), ({ text }) => parseCapabilities(text));
  }

  state(): Promise<DistributionState> {
    return this.#steer('report', 'get');
  }

  /** Also resumes. In the completed phase, the same parameters are accepted and nothing happens. */
  start({
    appKeyIndex,
    slotIndex,
    group,
    apply,
    ttl,
    timeoutBase,
    mode,
  }: StartParameters): Promise<DistributionState> {
    const destination = group === 0 ? '0' : formatAddress(group);
    // Only the word "true" turns the policy on.
    const line = [
      'start',
      appKeyIndex,
      slotIndex,
      destination,
      apply,
      ttl,
      timeoutBase,
      transferModes.indexOf(mode),
    ];
    return this.#steer('start', line.join(' '));
  }

  suspend(): Promise<DistributionState> {
    return this.#steer('suspend', 'suspend');
  }

  cancel(): Promise<DistributionState> {
    return this.#steer('cancel', 'cancel');
  }

  apply(): Promise<DistributionState> {
    return this.#steer('apply', 'apply');
  }

  async addReceivers(receivers: readonly Receiver[]): Promise<void> {
    const lists: string[] = [];
    const room = longestCommandLine - dfd('receivers-add ').join(' ').length;
    for (const { address, imageIndex } of receivers) {
      // The shell would skip it, and still report success.
      if (!isUnicast(address)) {
        throw new ShellError(
          'bad-address',
          `${formatAddress(address)} cannot be a receiver.`,
          'Use 0x0001 to 0x7fff.',
        );
      }
      const entry = `${formatAddress(address)},${imageIndex}`;
      const last = lists.at(-1);
      if (last !== undefined && last.length + 1 + entry.length <= room)
        lists[lists.length - 1] = `${last};${entry}`;
      else lists.push(entry);
    }
    for (const list of lists) await this.#changeReceivers('add receivers', `receivers-add ${list}`);
  }

  deleteReceivers(): Promise<void> {
    return this.#changeReceivers('clear its receivers', 'receivers-delete-all');
  }

  /** The whole list, in as many pages as the device's buffers need. */
  async receivers(): Promise<ReceiverRow[]> {
    const rows: ReceiverRow[] = [];
    for (;;) {
      const page = await this.#page(rows.length);
      rows.push(...page.rows);
      if (rows.length >= page.total) return rows;
    }
  }

  firmwareAt(slotIndex: number): Promise<FirmwareListing> {
    return ask(this.#exec, dfd(`fw-get-by-idx ${slotIndex}`), ({ text }) => parseFirmwareListing(text));
  }

  /** Refused outside the idle phase. */
  async deleteFirmware(): Promise<void> {
    const listing = await ask(this.#exec, dfd('fw-delete-all'), ({ text }) => parseFirmwareListing(text));
    accepted('delete its firmware records', listing);
  }

  async #steer(action: string, line: string): Promise<DistributionState> {
    return accepted(action, await ask(this.#exec, dfd(line), ({ text }) => parseDistributionState(text)));
  }

  async #changeReceivers(action: string, line: string): Promise<void> {
    accepted(action, await ask(this.#exec, dfd(line), ({ text }) => parseReceiverCount(text)));
  }

  async #page(first: number): Promise<{ total: number; rows: ReceiverRow[] }> {
    try {
      return await ask(this.#exec, dfd(`receivers-get ${first} ${this.#pageSize}`), ({ text, status }) => {
        // Past the end of the list, the shell prints nothing.
        if (status === invalidArgument) return { total: first, rows: [] };
        const page = parseReceiverPage(text);
        const rows: ReceiverRow[] = [];
        for (let row = page?.rows.get(first); row; row = page?.rows.get(first + rows.length)) rows.push(row);
        return page && rows.length > 0 ? { total: page.total, rows } : undefined;
      });
    } catch (error) {
      if (!hasCode(error, 'reply-too-large') || this.#pageSize === 1) throw error;
      this.#pageSize = Math.ceil(this.#pageSize / 2);
      return this.#page(first);
    }
  }
}
