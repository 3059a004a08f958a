import { formatAddress, type StartParameters } from '../../shell/protocol.js';
import type { BlobMode } from '../../state-machines/blob-transfer/layout.js';
import { formatAddressList } from './address.js';
import { type RadioSpeed, TransferModel } from './estimate.js';
import { replayListClearMs, stockReplayListSize } from './replay-list-limits.js';
import { applyGapMs, retryGapMs } from './timeouts.js';

/** A node that needs the image. */
export interface PlanNode {
  address: number;
  appKeyIndex?: number;
  lowPower?: boolean;
  /** The distributor itself. */
  isSelf?: boolean;
  /** It could not confirm an update, so it is no use as a canary. */
  leavesNetwork?: boolean;
  /** `alone`: in a wave of its own. `unicast`: not through a group. */
  restriction?: 'alone' | 'unicast';
}

export interface PlanGroup {
  address: number;
  /** The nodes that can be updated through it. */
  members: readonly number[];
  /** Every node that hears it, or null when that is not known. */
  reaches: readonly number[] | null;
  /** The operator asked for it: use it whoever else it reaches, and however few need it. */
  requested?: boolean;
}

export interface PlanInput {
  nodes: readonly PlanNode[];
  imageSize: number;
  limits: { maxReceivers: number; replayListSize: number };
  ttl: number;
  timeoutBase: number;
  groups?: readonly PlanGroup[];
  /** Nodes beyond `nodes` that may hear the image, such as those that already run it. */
  harmless?: ReadonlySet<number>;
  canaries?: number;
  deferApply?: boolean;
  /** For all nodes. Low-power nodes pull in any case. */
  mode?: BlobMode;
  speed?: RadioSpeed;
}

export type WaveKind = 'canary' | 'unicast' | 'group' | 'ride-along' | 'self-update';

export interface Wave {
  kind: WaveKind;
  /** In the distributor's list, which repairs their losses. */
  receivers: number[];
  /** Not listed, but expected to pick the image up from the group. */
  riders: number[];
  /** Everyone who hears this wave, or null when that is not known. */
  reaches: readonly number[] | null;
  parameters: StartParameters;
  /** Without loss, apply and verification included. */
  seconds: number;
  reason: string;
}

export interface Plan {
  waves: Wave[];
  seconds: number;
  /** If no rider picks the image up, as is likely for a large image on a lossy radio. */
  secondsWithoutRiders: number;
  notes: string[];
}

const querySeconds = 0.25;
/** After trouble: the longer a round of unicast chunks, the likelier that a node times out waiting for its own. */
const cautiousBatchSize = 8;

function batches<Item>(items: readonly Item[], size: number): Item[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, index) =>
    items.slice(index * size, (index + 1) * size),
  );
}

function partition<Item>(items: Iterable<Item>, keyOf: (item: Item) => string): Item[][] {
  const parts = new Map<string, Item[]>();
  for (const item of items) {
    const part = parts.get(keyOf(item));
    if (part) part.push(item);
    else parts.set(keyOf(item), [item]);
  }
  return [...parts.values()];
}

const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);
const addressesOf = (nodes: readonly PlanNode[]): number[] => nodes.map(({ address }) => address);

class Planner {
  readonly #input: PlanInput;
  readonly #model: TransferModel;
  readonly #batchSize: number;
  readonly #unplanned: Map<number, PlanNode>;
  readonly #notes: string[] = [];
  #ridersCost = 0;

  constructor(input: PlanInput) {
    this.#input = input;
    this.#model = new TransferModel(input.imageSize, input.speed);
    this.#batchSize = Math.max(1, Math.min(input.limits.maxReceivers, input.limits.replayListSize));
    this.#unplanned = new Map(
      input.nodes.filter(({ isSelf }) => !isSelf).map((node) => [node.address, node]),
    );
  }

  plan(): Plan {
    const self = this.#input.nodes.filter(({ isSelf }) => isSelf);
    const waves = [
      ...this.#canaryWaves(),
      ...this.#groupWaves(),
      ...this.#unicastWaves([...this.#unplanned.values()]),
      ...self.map((node) =>
        this.#wave(
          'self-update',
          [node],
          'The distributor restarts to update itself, so it goes alone and last.',
        ),
      ),
    ];
    const seconds = sum(waves.map((wave) => wave.seconds));
    return { waves, seconds, secondsWithoutRiders: seconds + this.#ridersCost, notes: this.#notes };
  }

  #modeOf({ lowPower }: PlanNode): BlobMode {
    return lowPower ? 'pull' : (this.#input.mode ?? 'push');
  }

  /** One wave has one key and one mode. */
  #compatible(nodes: Iterable<PlanNode>): PlanNode[][] {
    return partition(
      nodes,
      (node) =>
        `${node.appKeyIndex ?? 0} ${this.#modeOf(node)} ${node.restriction === 'alone' ? node.address : ''}`,
    );
  }

  #canaryWaves(): Wave[] {
    const wanted = this.#input.canaries ?? 0;
    if (wanted === 0 || this.#unplanned.size < 2) return [];
    const able = [...this.#unplanned.values()].filter(({ leavesNetwork }) => !leavesNetwork);
    if (able.length === 0)
      this.#notes.push('No canary: every node leaves the network on apply, so none could confirm the image.');
    // Low-power nodes are slow, and restricted ones have already had trouble.
    const preferred = able.filter(({ lowPower, restriction }) => !lowPower && !restriction);
    const canaries =
      this.#compatible(preferred.length > 0 ? preferred : able)[0]?.slice(
        0,
        Math.min(wanted, this.#batchSize),
      ) ?? [];
    for (const { address } of canaries) this.#unplanned.delete(address);
    return canaries.length > 0
      ? [this.#wave('canary', canaries, 'Goes first, by unicast, to prove that the image boots.')]
      : [];
  }

  #groupWaves(): Wave[] {
    const meant = new Set(addressesOf(this.#input.nodes));
    const waiting = (group: PlanGroup): PlanNode[] =>
      group.members
        .flatMap((address) => this.#unplanned.get(address) ?? [])
        .filter(({ restriction }) => !restriction);
    const largestFirst = (this.#input.groups ?? [])
      .map((group) => ({ group, size: group.requested ? Number.MAX_SAFE_INTEGER : waiting(group).length }))
      .sort((left, right) => right.size - left.size);

    const waves: Wave[] = [];
    for (const { group } of largestFirst) {
      for (const nodes of this.#compatible(waiting(group))) {
        const wave = this.#groupWave(group, nodes);
        const byUnicast = sum(this.#unicastWaves(nodes).map(({ seconds }) => seconds));
        if (!group.requested && (wave.seconds >= byUnicast || !this.#reachesOnly(group, meant))) continue;
        if (!group.requested)
          wave.reason += ` Unicast would take ${(byUnicast / wave.seconds).toFixed(1)} times as long.`;
        waves.push(wave);
        this.#ridersCost +=
          Math.ceil(wave.riders.length / this.#batchSize) *
          this.#model.seconds(1, true, wave.parameters.mode === 'pull' ? 'pull' : 'push');
        for (const address of [...wave.receivers, ...wave.riders]) this.#unplanned.delete(address);
      }
    }
    return waves;
  }

  /** A group is heard by every subscriber, listed or not. */
  #reachesOnly({ address, reaches }: PlanGroup, meant: ReadonlySet<number>): boolean {
    const others = reaches?.filter((node) => !meant.has(node) && !this.#input.harmless?.has(node));
    if (others?.length === 0) return true;
    const whom = others
      ? `it would also reach ${formatAddressList(others)}`
      : 'it is not known whom it reaches';
    this.#notes.push(
      `Group ${formatAddress(address)} would be faster, but ${whom}. Use it anyway with --group.`,
    );
    return false;
  }

  #groupWave(group: PlanGroup, nodes: readonly PlanNode[]): Wave {
    const listed = nodes.slice(0, this.#batchSize);
    // In pull mode only the listed nodes are sent what they ask for.
    const riders = this.#modeOf(nodes[0] as PlanNode) === 'push' ? nodes.slice(this.#batchSize) : [];
    const asked = group.requested ? 'The group was asked for. ' : '';
    const reason =
      riders.length > 0
        ? `${asked}One pass serves the ${listed.length} listed nodes, and ${riders.length} more listen in; any that miss a part are planned again.`
        : `${asked}One pass serves all at once.`;
    return this.#wave(riders.length > 0 ? 'ride-along' : 'group', listed, reason, group, riders);
  }

  #unicastWaves(nodes: readonly PlanNode[]): Wave[] {
    const reasonFor = ({ restriction, lowPower }: PlanNode): string => {
      if (restriction === 'alone') return 'Alone, to find the node that stalled a transfer.';
      if (restriction) return 'The pass to their group did not work for them.';
      return lowPower
        ? 'Low-power nodes pull the image at their own pace.'
        : 'No usable group would be faster.';
    };
    return this.#compatible(nodes)
      .flatMap((part) =>
        batches(
          part,
          Math.min(
            this.#batchSize,
            part.some(({ restriction }) => restriction) ? cautiousBatchSize : Number.POSITIVE_INFINITY,
          ),
        ),
      )
      .map((batch) => this.#wave('unicast', batch, reasonFor(batch[0] as PlanNode)));
  }

  #wave(
    kind: WaveKind,
    listed: readonly PlanNode[],
    reason: string,
    group?: PlanGroup,
    riders: readonly PlanNode[] = [],
  ): Wave {
    const { ttl, timeoutBase, deferApply = false } = this.#input;
    const first = listed[0] as PlanNode;
    const mode = this.#modeOf(first);
    // An apply to a group reaches every subscriber, and strands those whose answer is not heard.
    const apply = !deferApply && !group;
    const transfer =
      kind === 'self-update' ? 0 : this.#model.seconds(listed.length, group !== undefined, mode);
    const receivers = addressesOf(listed);
    return {
      kind,
      receivers,
      riders: addressesOf(riders),
      reaches: group ? group.reaches : receivers,
      parameters: {
        appKeyIndex: first.appKeyIndex ?? 0,
        slotIndex: 0,
        group: group?.address ?? 0,
        apply,
        ttl,
        timeoutBase,
        mode,
      },
      seconds: transfer + this.#secondsAround(listed.length + riders.length, apply),
      reason,
    };
  }

  /** Clearing the replay list, applying, and three questions to each node. */
  #secondsAround(nodes: number, appliedByDistributor: boolean): number {
    const { ttl, timeoutBase, deferApply, limits } = this.#input;
    const size = Math.max(limits.replayListSize, stockReplayListSize);
    const clears = this.#input.nodes.length > size ? Math.ceil(nodes / size) : 0;
    const applyMs = appliedByDistributor ? retryGapMs(timeoutBase, ttl) : deferApply ? 0 : nodes * applyGapMs;
    return (clears * replayListClearMs + applyMs) / 1000 + 3 * nodes * querySeconds;
  }
}

/** Waves that bring the image to every node, by whichever way is expected to finish soonest. Pure. */
export function planRollout(input: PlanInput): Plan {
  return new Planner(input).plan();
}
