import type { Capabilities } from '../../shell/dfd-replies.js';
import type { SmpClient } from '../smp/client.js';
import { Distributor, type DistributorOptions } from './distributor.js';
import { Interviewer } from './interviewer.js';
import type { MeshNetwork, MeshNode } from './network/network.js';
import { ReplayList } from './replay-list.js';
import { stockReplayListSize } from './replay-list-limits.js';
import { TrackedNode } from './tracked-node.js';

export interface MeshOptions extends DistributorOptions {
  /** The network that the nodes are from: it tells groups, and the size of the replay list. */
  network?: MeshNetwork;
  /** By default the first key that the network file shows as bound, or else 0. */
  appKeyIndex?: number;
  /** Which of a node's images to update. By default 0. */
  imageIndex?: number;
  /** Clear the distributor's replay list when it is full. That briefly weakens replay protection. */
  allowReplayListClear?: boolean;
  /** Update nodes even if they would then leave the network. */
  allowUnprovision?: boolean;
  /** How long a node may take to install and restart. By default 60 s. */
  rebootSeconds?: number;
}

/** One command's dealings with a distributor and the nodes behind it. */
export class MeshSession {
  readonly distributor: Distributor;
  readonly options: MeshOptions;
  readonly capabilities: Capabilities;
  /** Where the distributor updates itself. */
  readonly ownAddress: number | undefined;
  readonly replayList: ReplayList;
  readonly interviewer: Interviewer;
  readonly #nodes = new Map<number, TrackedNode>();

  private constructor(
    distributor: Distributor,
    options: MeshOptions,
    capabilities: Capabilities,
    ownAddress: number | undefined,
  ) {
    this.distributor = distributor;
    this.options = options;
    this.capabilities = capabilities;
    this.ownAddress = ownAddress;
    const exported = options.network?.nodes.find(({ address }) => address === ownAddress)?.replayListSize;
    // Whoever raised the receiver limit has probably raised this too; if not, it shows soon enough.
    const size = exported || Math.max(stockReplayListSize, capabilities.maxReceivers);
    this.replayList = new ReplayList(distributor, size, options.allowReplayListClear ?? false);
    this.interviewer = new Interviewer(distributor, this.replayList, ownAddress);
  }

  static async open(client: SmpClient, options: MeshOptions): Promise<MeshSession> {
    const distributor = new Distributor(client, options);
    const capabilities = await distributor.use(({ dfd }) => dfd.capabilities());
    return new MeshSession(
      distributor,
      options,
      capabilities,
      await distributor.use((shell) => shell.ownUpdateAddress()),
    );
  }

  /** In the order in which they were added. */
  get nodes(): TrackedNode[] {
    return [...this.#nodes.values()];
  }

  has(address: number): boolean {
    return this.#nodes.has(address);
  }

  track(node: MeshNode): TrackedNode {
    const known = this.#nodes.get(node.address);
    if (known) return known;
    const { appKeyIndex = node.appKeys?.[0] ?? 0, imageIndex = 0 } = this.options;
    const tracked = new TrackedNode(node, { appKeyIndex, imageIndex }, (report) =>
      this.distributor.emit({ type: 'node', node: report }),
    );
    this.#nodes.set(node.address, tracked);
    tracked.publish();
    return tracked;
  }

  at(addresses: readonly number[]): TrackedNode[] {
    return addresses.map((address) => this.track({ address }));
  }

  notice(level: 'info' | 'warning', message: string): void {
    this.distributor.emit({ type: 'notice', level, message });
  }
}
