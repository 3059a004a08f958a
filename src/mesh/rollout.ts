import { fromPromise } from 'xstate';
import { isAtRest } from '../../shell/protocol.js';
import type { DistributionOutcome } from '../../state-machines/distribution.js';
import { type RolloutEnd, rolloutMachine, type WaveReport } from '../../state-machines/rollout.js';
import { MeshDfuError } from '../errors.js';
import type { McubootImage } from '../firmware/image.js';
import { runMachine } from '../run-machine.js';
import { attachTo, isOurs } from './attachment.js';
import { Batch } from './batch.js';
import { type Plan, planRollout } from './plan.js';
import { planInput, speedFor } from './plan-input.js';
import { type PlanReport, reportPlan, summarizeWave } from './plan-report.js';
import { probeNodes } from './probing.js';
import type { PushOptions } from './push-options.js';
import type { Release } from './release.js';
import { blamesImage, deservesRetry, groupPassCollapsed, hasFailed, noteTrouble } from './retries.js';
import type { MeshSession } from './session.js';
import { SlotOne } from './slot-one.js';
import { distributorBusy } from './status.js';
import type { TrackedNode } from './tracked-node.js';
import { Verification } from './verification.js';

const defaultRetries = 2;

/** One push: the effects behind the `rollout` machine. */
export class Rollout {
  firstPlan: PlanReport | null = null;
  readonly #session: MeshSession;
  readonly #release: Release;
  readonly #image: McubootImage;
  readonly #options: PushOptions;
  readonly #slot: SlotOne;
  #plan: Plan | undefined;
  #batch: Batch | undefined;
  #isCanary = false;
  #waves = 0;

  constructor(session: MeshSession, release: Release, options: PushOptions) {
    this.#session = session;
    this.#release = release;
    this.#image = release.image as McubootImage;
    this.#options = options;
    this.#slot = new SlotOne(session.distributor);
  }

  run(): Promise<RolloutEnd> {
    const machine = rolloutMachine.provide({
      guards: { heldBack: () => this.#isHeldBack() },
      actors: {
        inspect: fromPromise(() => this.#inspect()),
        probe: fromPromise(() => this.#probe()),
        lookAgain: fromPromise(() => this.#lookAgain()),
        plan: fromPromise(async () => this.#replan()),
        approve: fromPromise(async () => this.#options.approve?.(this.firstPlan as PlanReport) ?? true),
        upload: fromPromise(() => this.#slot.fill(this.#image, this.#options.reupload ?? false)),
        distribute: fromPromise(() => this.#distribute()),
        verify: fromPromise(({ input }) => this.#verify(input)),
        tidy: fromPromise(() => this.#tidy()),
      },
    });
    return runMachine(machine, { dryRun: this.#options.dryRun ?? false }, this.#session.distributor);
  }

  async #inspect(): Promise<boolean> {
    const session = this.#session;
    const { distributor } = session;
    let view = await distributor.observe();
    if (view.phase === 'canceling-update') {
      await distributor.cancel();
      view = await distributor.observe();
    }
    const ours =
      view.phase !== 'idle' && !this.#options.dryRun && (await isOurs(view, session, this.#release));
    // After a failure there is nothing to follow, and the nodes tell best where they stand.
    if (!ours || view.phase === 'failed') {
      if (isAtRest(view.phase)) return false;
      throw distributorBusy(view);
    }
    session.notice('info', `Reattaching: the distributor is in ${view.phase} with this firmware.`);
    const batch = attachTo(view, {
      session,
      slot: this.#slot,
      release: this.#release,
      speed: speedFor(this.#options),
    });
    if (view.phase === 'transfer-suspended') await distributor.use(({ dfd }) => dfd.start(batch.parameters));
    this.#batch = batch;
    // Alone, by unicast and with nobody updated yet, it may well be an earlier run's canary.
    this.#isCanary = this.#canariesWanted() >= batch.members.length && !batch.toGroup;
    return true;
  }

  async #probe(): Promise<void> {
    const session = this.#session;
    const unasked = session.nodes.filter(
      ({ verdict, leavesNetwork }) => verdict === 'pending' && leavesNetwork === undefined,
    );
    if (unasked.length === 0) return;
    session.distributor.emit({ type: 'stage', stage: 'probing' });
    const probe = (): Promise<void> => probeNodes(session, unasked, this.#release, true);
    if (this.#options.dryRun) return this.#slot.describeDuring(this.#release.record, probe);
    await this.#slot.describe(this.#release.record);
    await probe();
  }

  async #lookAgain(): Promise<void> {
    const retries = this.#options.retries ?? defaultRetries;
    const silent = this.#session.nodes.filter(
      ({ verdict, attempts }) => verdict === 'unreachable' && attempts <= retries,
    );
    if (silent.length === 0 || retries === 0 || this.#options.deferApply) return;
    this.#session.distributor.emit({ type: 'stage', stage: 'probing' });
    await probeNodes(this.#session, silent, this.#release, false);
  }

  #canariesWanted(): number {
    const { canaries, network, deferApply } = this.#options;
    const { nodes, capabilities } = this.#session;
    if (deferApply || nodes.some(({ verdict }) => verdict === 'updated')) return 0;
    return canaries ?? (network || nodes.length > capabilities.maxReceivers ? 1 : 0);
  }

  #replan(): number {
    const plan = planRollout(
      planInput(this.#session, this.#options, this.#release.record.size, this.#canariesWanted()),
    );
    if (this.#options.deferApply && plan.waves.length > 1) {
      throw new MeshDfuError(
        'input',
        'cannot-defer',
        `These nodes need ${plan.waves.length} waves, and the distributor can hold only one until it is applied.`,
        `Select at most ${this.#session.capabilities.maxReceivers} nodes, or the nodes of one group with --group; or leave out --defer-apply.`,
      );
    }
    const report = reportPlan(plan);
    this.#plan = plan;
    if (!this.#batch) this.firstPlan = report;
    this.#session.distributor.emit({ type: 'plan', plan: report });
    return plan.waves.length;
  }

  #isHeldBack(): boolean {
    const wave = this.#plan?.waves[0];
    return wave !== undefined && this.#options.mayStartWave?.(wave.kind) === false;
  }

  #distribute(): Promise<DistributionOutcome> {
    const session = this.#session;
    const wave = this.#plan?.waves[0];
    if (!wave) {
      session.distributor.emit({ type: 'stage', stage: 'distributing' });
      return (this.#batch as Batch).run(true);
    }
    session.distributor.emit({ type: 'wave', number: ++this.#waves, wave: summarizeWave(wave) });
    this.#isCanary = wave.kind === 'canary';
    this.#batch = new Batch({
      session,
      slot: this.#slot,
      release: this.#release,
      parameters: { ...wave.parameters, apply: wave.parameters.apply && !this.#options.mayApply },
      receivers: session.at(wave.receivers),
      riders: session.at(wave.riders),
      speed: speedFor(this.#options),
    });
    return this.#batch.run(false);
  }

  async #verify(outcome: DistributionOutcome): Promise<WaveReport> {
    const batch = this.#batch as Batch;
    const { deferApply = false, mayApply = () => true } = this.#options;
    if (outcome === 'not-started') return { canaryFailed: false, tooManyFailures: false, someStaged: false };
    if (
      outcome === 'restarted' &&
      batch.members.every(({ address }) => address !== this.#session.ownAddress)
    ) {
      this.#session.notice('warning', 'The distributor has restarted, and has forgotten the distribution.');
    }
    await new Verification(this.#session, this.#release, batch, {
      apply: !deferApply && outcome !== 'canceled' && mayApply(),
      applyToGroup: this.#reachesOnlyReceivers(batch),
      shouldStop: (unasked) => this.#tooManyFailures(unasked) || !mayApply(),
    }).run(outcome);
    if (groupPassCollapsed(batch)) {
      this.#session.notice(
        'warning',
        'The radio loses too much for a group pass. These nodes go by unicast, which is slower.',
      );
    }
    noteTrouble(batch, outcome);

    const someStaged = batch.members.some(({ verdict }) => verdict === 'staged');
    for (const node of batch.members) {
      if (node.cause === 'interrupted' && outcome === 'canceled') node.send({ type: 'CANCELED' });
      else if (node.cause === 'interrupted' && someStaged && batch.riders.includes(node)) {
        node.send({ type: 'FAILED', cause: 'missed-group-pass' });
      }
    }
    const canaryFailed =
      this.#isCanary &&
      this.#session.nodes.length > batch.members.length &&
      batch.receivers.some(blamesImage);
    return { canaryFailed, tooManyFailures: this.#tooManyFailures(), someStaged };
  }

  #reachesOnlyReceivers({ parameters, receivers }: Batch): boolean {
    const { network } = this.#options;
    const reaches = network?.partial
      ? undefined
      : network?.groups.find(({ address }) => address === parameters.group)?.reaches;
    const harmless = (address: number): boolean =>
      this.#session.has(address) &&
      this.#session
        .at([address])
        .every(
          (node) => receivers.includes(node) || node.verdict === 'updated' || node.verdict === 'current',
        );
    return reaches?.every(harmless) ?? false;
  }

  #willRetry(node: TrackedNode): boolean {
    const batch = this.#batch as Batch;
    return (
      batch.members.includes(node) && deservesRetry(node, batch, this.#options.retries ?? defaultRetries)
    );
  }

  #tooManyFailures(unasked: readonly TrackedNode[] = []): boolean {
    const { nodes } = this.#session;
    const toUpdate = nodes.filter(({ verdict, wasOffered }) => wasOffered || verdict === 'pending');
    const limit = this.#options.maxFailures ?? Math.max(3, Math.floor(toUpdate.length / 4));
    return (
      nodes.filter((node) => hasFailed(node) && !unasked.includes(node) && !this.#willRetry(node)).length >
      limit
    );
  }

  async #tidy(): Promise<void> {
    const batch = this.#batch as Batch;
    await batch.close();
    for (const node of batch.members) if (this.#willRetry(node)) node.send({ type: 'QUEUED' });
  }
}
