import { run, words } from './command.js';
import {
  type MetadataCheck,
  type NodeImage,
  type NodeState,
  parseMetadataCheck,
  parseNodeImages,
  parseNodeState,
  parseQueryAddress,
  parseQueryError,
} from './dfu-replies.js';
import { type Exec, ShellError } from './exec.js';
import { formatAddress } from './protocol.js';
import { showsFullReplayList } from './reply-text.js';

export interface Destination {
  address: number;
  appKeyIndex: number;
}

export type QueryResult<T> =
  | { heard: true; answer: T }
  /** `unreadable`: log lines pushed the answer out of the reply, or the distributor was busy. Ask again. */
  | { heard: false; why: 'silent' | 'replay-list-full' | 'unreadable' };

const queryBlocksMs = 10_000;
const noAnswer = -11;
const keyNotBound = -22;
const updateApplyOpcode = '830f';

/**
 * Questions that the distributor puts to one node. Ask only while no step of a distribution is under
 * way (phases idle, transfer-success, completed and failed): an answer would be taken for that step's.
 */
export class NodeQueries {
  readonly #exec: Exec;

  constructor(exec: Exec) {
    this.#exec = exec;
  }

  state(node: Destination): Promise<QueryResult<NodeState>> {
    return this.#query(node, 'target-state', parseNodeState);
  }

  /** A node that is applying does not answer this. */
  images(node: Destination): Promise<QueryResult<NodeImage[]>> {
    return this.#query(node, 'target-imgs', parseNodeImages);
  }

  /** Would the node take the firmware of this slot record? The image need not be uploaded yet. */
  check(node: Destination, slotIndex: number, imageIndex: number): Promise<QueryResult<MetadataCheck>> {
    return this.#query(node, `target-check ${slotIndex} ${imageIndex}`, parseMetadataCheck);
  }

  /** Makes the node drop whatever update it is in. Success prints nothing, so ask its state afterwards. */
  async cancel(node: Destination): Promise<void> {
    await this.#query(node, `cancel ${formatAddress(node.address)}`, () => true);
  }

  /** Tells this node alone to install the image that it holds. No answer is awaited. */
  async apply(node: Destination): Promise<void> {
    await this.#aim(node);
    await run(this.#exec, words(`mesh test net-send ${updateApplyOpcode}`));
  }

  /**
   * `target-imgs` crashes a distributor that has not run `mesh init` since it booted. A reboot also
   * clears the destination, so with `init` last, no reboot between these commands can lead to that.
   */
  async #aim({ address, appKeyIndex }: Destination): Promise<void> {
    await run(this.#exec, words(`mesh target dst ${formatAddress(address)}`));
    await run(this.#exec, words(`mesh target app ${appKeyIndex}`));
    await run(this.#exec, words('mesh init'));
  }

  async #query<T>(
    node: Destination,
    line: string,
    parse: (text: string) => T | undefined,
    isRepeat = false,
  ): Promise<QueryResult<T>> {
    await this.#aim(node);
    const { text, output } = await run(this.#exec, words(`mesh models dfu cli ${line}`), {
      blocksMs: queryBlocksMs,
    });
    const errno = parseQueryError(text);
    // The destination is shared state: a reboot or another client may have changed it.
    const misdirected = (parseQueryAddress(text) ?? node.address) !== node.address;
    if ((misdirected || errno === keyNotBound) && !isRepeat) return this.#query(node, line, parse, true);
    if (errno === keyNotBound) {
      throw new ShellError(
        'key-not-bound',
        `The distributor cannot send with application key ${node.appKeyIndex}.`,
        'Bind that key to its DFU and BLOB models in the provisioning app, or choose another with --app-key. The apps\' "Application Key 1" is index 0.',
      );
    }
    const answer = errno === undefined && !misdirected ? parse(text) : undefined;
    if (answer !== undefined) return { heard: true, answer };
    if (showsFullReplayList(output, node.address)) return { heard: false, why: 'replay-list-full' };
    return { heard: false, why: errno === noAnswer ? 'silent' : 'unreadable' };
  }
}
