import type { Clock } from '../../clock.js';
import { seededRandom } from '../random.js';
import { type DistributorOptions, SimulatedDistributor } from './distributor.js';
import { type NodeOptions, SimulatedNode } from './node.js';
import { Radio, type RadioOptions } from './radio.js';

export interface NetworkOptions extends Partial<RadioOptions> {
  clock: Clock;
  nodes: readonly NodeOptions[];
  distributor?: DistributorOptions;
  seed?: number;
}

/** A distributor and its nodes. Serve `distributor.device` on a link to reach it. */
export class SimulatedNetwork {
  readonly radio: Radio;
  readonly distributor: SimulatedDistributor;
  readonly nodes: readonly SimulatedNode[];

  constructor({ clock, nodes, distributor, seed = 1, loss = 0, relaying = false }: NetworkOptions) {
    const random = seededRandom(seed);
    this.radio = new Radio(clock, random, { loss, relaying });
    this.distributor = new SimulatedDistributor(clock, this.radio, random, distributor);
    this.nodes = nodes.map((options) => new SimulatedNode(clock, this.radio, random, options));
  }

  node(address: number): SimulatedNode {
    const node = this.nodes.find((candidate) => candidate.address === address);
    if (!node) throw new RangeError(`No simulated node has the address ${address}.`);
    return node;
  }
}
