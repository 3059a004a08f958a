import { run, words } from './command.js';
import { DfdCommands } from './dfd.js';
import { parseInstanceAddresses } from './dfu-replies.js';
import { type Exec, hasCode } from './exec.js';
import { NodeQueries } from './node-queries.js';
import { SlotCommands } from './slots.js';

/** A distributor's shell, typed. */
export class MeshShell {
  readonly dfd: DfdCommands;
  readonly slots: SlotCommands;
  readonly nodes: NodeQueries;
  readonly #exec: Exec;

  constructor(exec: Exec) {
    this.#exec = exec;
    this.dfd = new DfdCommands(exec);
    this.slots = new SlotCommands(exec);
    this.nodes = new NodeQueries(exec);
  }

  /** The address at which the distributor updates itself, if it can. */
  async ownUpdateAddress(): Promise<number | undefined> {
    const text = await this.#ifSupported('mesh models dfu srv instance get-all');
    return parseInstanceAddresses(text ?? '')[0];
  }

  /** Takes effect up to 5 s later, and lets recorded messages be replayed to the distributor. */
  async clearReplayList(): Promise<void> {
    await run(this.#exec, words('mesh test rpl-clear'));
  }

  /** A cancel in the suspended phase leaves the BLOB client busy, and every later start fails. */
  async resetBlobClient(): Promise<void> {
    await this.#ifSupported('mesh models blob cli tx-cancel');
  }

  /** Sends the cancel afresh, when another client's reset of the BLOB client has broken it off. */
  async repeatCancel(): Promise<void> {
    await this.#ifSupported('mesh models dfu cli cancel');
  }

  /** Asks for the command's help, so nothing runs. Only for a command that has a help text. */
  async has(line: string): Promise<boolean> {
    return (await this.#ifSupported(`${line} -h`)) !== undefined;
  }

  async #ifSupported(line: string): Promise<string | undefined> {
    try {
      return (await run(this.#exec, words(line))).text;
    } catch (error) {
      if (hasCode(error, 'unsupported-command')) return undefined;
      throw error;
    }
  }
}
