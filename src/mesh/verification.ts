import { hasCode } from '../../shell/exec.js';
import type { DistributionOutcome } from '../../state-machines/distribution.js';
import type { Batch } from './batch.js';
import { holdBackIfLeaving } from './probing.js';
import type { Release } from './release.js';
import type { MeshSession } from './session.js';
import { applyGapMs, defaultRebootSeconds } from './timeouts.js';
import type { TrackedNode } from './tracked-node.js';

export interface VerificationOptions {
  /** Tell nodes that hold the image to install it. */
  apply: boolean;
  /** Send one order to the whole group, when the distributor cannot address nodes one by one. */
  applyToGroup?: boolean;
  /** Nodes that are to keep the image without installing it. */
  spared?: ReadonlySet<TrackedNode>;
  /**
   * Asked before each page of nodes is told to install; the rest then stay as they are. Of the `unasked`
   * only the distributor's word is known, and it drops nodes that hold the whole image.
   */
  shouldStop?: (unasked: readonly TrackedNode[]) => boolean;
}

const ordersPerNode = 3;
const askAgainMs = 2000;

/** Ends a wave: applies where the distributor has not, and lets each node's own word settle its verdict. */
export class Verification {
  readonly #session: MeshSession;
  readonly #release: Release;
  readonly #batch: Batch;
  readonly #options: VerificationOptions;
  /** When each node was last told to install by us, and how often. */
  readonly #orders = new Map<TrackedNode, { at: number; count: number }>();
  #canAddressNodes = true;

  constructor(session: MeshSession, release: Release, batch: Batch, options: VerificationOptions) {
    this.#session = session;
    this.#release = release;
    this.#batch = batch;
    this.#options = options;
  }

  async run(outcome: DistributionOutcome): Promise<void> {
    const { apply, applyToGroup } = this.#options;
    const batch = this.#batch;
    if (outcome === 'staged' && apply && !batch.toGroup) await this.#applyThroughDistributor();
    await this.#settleAll();
    if (
      outcome === 'staged' &&
      apply &&
      applyToGroup &&
      !this.#canAddressNodes &&
      (await this.#applyThroughDistributor())
    ) {
      await this.#settleAll();
    }
  }

  /** This reaches every receiver, so each must be fit to install. */
  async #applyThroughDistributor(): Promise<boolean> {
    const { distributor } = this.#session;
    const staged = this.#batch.members.filter(({ verdict }) => verdict === 'staged');
    let allFit = this.#batch.members.every(({ verdict }) => verdict !== 'skipped');
    for (const node of staged) allFit = (await this.#isFitToInstall(node)) && allFit;
    if (!allFit || staged.length === 0) return false;
    distributor.emit({ type: 'stage', stage: 'applying' });
    await distributor.use(({ dfd }) => dfd.apply());
    await this.#batch.run(true);
    return true;
  }

  /** A node from a distribution that we did not start has not been asked yet. */
  async #isFitToInstall(node: TrackedNode): Promise<boolean> {
    const { interviewer } = this.#session;
    if (this.#options.spared?.has(node)) return false;
    if (node.leavesNetwork === undefined) await interviewer.check(node);
    return node.verdict === 'staged' && !holdBackIfLeaving(this.#session, node);
  }

  async #settleAll(): Promise<void> {
    const { replayList, distributor, interviewer } = this.#session;
    const { apply, shouldStop } = this.#options;
    distributor.emit({ type: 'stage', stage: apply && this.#batch.toGroup ? 'applying' : 'verifying' });
    const waiting = this.#batch.members.filter(({ verdict }) => verdict !== 'skipped');
    while (waiting.length > 0 && interviewer.available) {
      // A node installs only once the distributor has acknowledged its answer, so it needs an entry.
      const page = waiting.splice(0, Math.min(replayList.size, 10));
      await replayList.makeRoomFor(page.map(({ address }) => address));
      for (const node of page) await this.#examine(node);
      const mayApply = apply && !shouldStop?.(waiting);
      if (mayApply) for (const node of page) await this.#order(node);
      for (const node of page) await this.#followUp(node, mayApply);
    }
  }

  async #examine(node: TrackedNode): Promise<void> {
    const { interviewer } = this.#session;
    const hadFailedAsBusy = node.cause === 'busy';
    const phase = await interviewer.phase(node);
    // What a busy node holds may be of another update. Back in idle, it can tell what came of that.
    if (phase === undefined || (hadFailedAsBusy && phase !== 'idle')) return;
    if (phase === 'applying') {
      node.send({ type: 'TOLD_TO_APPLY' });
    } else if (phase === 'verify-ok' && node.startedClean) {
      if (node.fwid === undefined && node.cause === 'waiting')
        await interviewer.firmware(node, this.#release);
      node.send({ type: 'VERIFIED' });
    } else {
      await interviewer.firmware(node, this.#release);
    }
  }

  async #order(node: TrackedNode): Promise<boolean> {
    const { distributor } = this.#session;
    const count = this.#orders.get(node)?.count ?? 0;
    if (node.verdict !== 'staged' || !this.#canAddressNodes || !(await this.#isFitToInstall(node)))
      return false;
    if (count === ordersPerNode) {
      node.send({ type: 'FAILED', cause: 'not-applied' });
      return false;
    }
    // First, since the run may be stopped when the order is out and its reply is not yet in.
    node.send({ type: 'TOLD_TO_APPLY' });
    try {
      await distributor.use(({ nodes }) => nodes.apply(node));
    } catch (error) {
      if (!hasCode(error, 'unsupported-command')) throw error;
      this.#canAddressNodes = false;
      node.send({ type: 'VERIFIED' });
      this.#session.notice(
        'warning',
        'This distributor was built without "mesh test", so it cannot apply node by node. "meshdfu mesh apply --to-group" applies to every subscriber.',
      );
      return false;
    }
    this.#orders.set(node, { at: distributor.clock.now(), count: count + 1 });
    await distributor.pause(applyGapMs);
    return true;
  }

  /** Waits out the reboot of a node that was told to install. Not every distributor has done that already. */
  async #followUp(node: TrackedNode, mayApply: boolean): Promise<void> {
    const { distributor, options } = this.#session;
    const rebootMs = 1000 * (options.rebootSeconds ?? defaultRebootSeconds);
    const isInstalling = (): boolean => node.cause === 'applying' || node.cause === 'silent-after-apply';
    const since = distributor.clock.now();
    for (let looks = 0; isInstalling(); looks++) {
      const orderedAt = this.#orders.get(node)?.at ?? this.#batch.appliedBy;
      const deadline = orderedAt === undefined ? since : orderedAt + rebootMs;
      if (looks > 0 && (node.leavesNetwork || distributor.clock.now() >= deadline)) break;
      if (looks > 0) await distributor.pause(askAgainMs);
      await this.#examine(node);
      if (mayApply && (await this.#order(node))) looks = -1;
    }
    if (node.cause === 'applying') node.send({ type: 'FAILED', cause: 'stuck-applying' });
    else if (node.verdict === 'unconfirmed' && node.leavesNetwork)
      node.send({ type: 'SILENT', cause: 'left-network' });
  }
}
