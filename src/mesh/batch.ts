import { isDeepStrictEqual } from 'node:util';
import { fromPromise } from 'xstate';
import { hasCode } from '../../shell/exec.js';
import { isAtRest, type Receiver, type StartParameters } from '../../shell/protocol.js';
import { blockCount, clientTimeoutMs, sampleLayout } from '../../state-machines/blob-transfer/layout.js';
import {
  type DistributionOutcome,
  distributionMachine,
  type Observation,
} from '../../state-machines/distribution.js';
import { MeshDfuError } from '../errors.js';
import { runMachine } from '../run-machine.js';
import type { DistributorView } from './distributor.js';
import { type RadioSpeed, TransferModel } from './estimate.js';
import type { Release } from './release.js';
import type { MeshSession } from './session.js';
import type { SlotOne } from './slot-one.js';
import { distributorBusy, readRows } from './status.js';
import type { TrackedNode } from './tracked-node.js';
import { TransferMeter } from './transfer-meter.js';

export interface BatchSetup {
  session: MeshSession;
  slot: SlotOne;
  release: Release;
  parameters: StartParameters;
  receivers: TrackedNode[];
  riders: TrackedNode[];
  speed?: RadioSpeed;
}

/** A dead receiver makes each chunk cost about six times as much. */
const slowdownAllowed = 8;
const blobClientResetMs = 30_000;

/** One distribution: the effects behind the `distribution` machine. */
export class Batch {
  readonly parameters: StartParameters;
  receivers: TrackedNode[];
  riders: TrackedNode[];
  /** By when the distributor had sent its order to install, if it may have sent one. */
  appliedBy: number | undefined;
  readonly #setup: BatchSetup;
  readonly #transferSeconds: number;
  readonly #meter: TransferMeter;
  #lastProgress: unknown;

  constructor(setup: BatchSetup) {
    const { parameters, receivers, riders, release, speed } = setup;
    this.#setup = setup;
    this.parameters = parameters;
    this.receivers = receivers;
    this.riders = riders;
    const mode = parameters.mode === 'pull' ? 'pull' : 'push';
    this.#transferSeconds = new TransferModel(release.record.size, speed).seconds(
      receivers.length,
      this.toGroup,
      mode,
    );
    this.#meter = new TransferMeter(release.record.size, this.#transferSeconds);
  }

  get toGroup(): boolean {
    return this.parameters.group !== 0;
  }

  get members(): TrackedNode[] {
    return [...this.receivers, ...this.riders];
  }

  /** Starts the distribution, or attaches to it, and follows it until it waits for us or has ended. */
  run(attach: boolean): Promise<DistributionOutcome> {
    const { distributor } = this.#setup.session;
    const machine = distributionMachine.provide({
      actors: {
        prepare: fromPromise(() => this.#prepare()),
        start: fromPromise(() => this.#start()),
        observe: fromPromise((): Promise<Observation> => this.#observe()),
        resume: fromPromise(() => this.#resume()),
        abandon: fromPromise(() => this.#end()),
        resetBlobClient: fromPromise(() => this.#resetBlobClient()),
      },
    });
    const transferMs = 1000 * this.#transferSeconds;
    const blocks = blockCount(sampleLayout(this.#setup.release.record.size));
    // Progress moves in steps of 2%, and only at the end of a block.
    const stepMs = (transferMs * Math.ceil(blocks / 50)) / blocks;
    const pollMs = Math.min(5000, Math.max(2000, transferMs / 200));
    return runMachine(
      machine,
      { attach, pollMs, stallMs: slowdownAllowed * (stepMs + this.#timeoutMs) },
      distributor,
    );
  }

  /** Leaves the distributor idle. A cancel to the group also resets subscribers that we do not know of. */
  async close(): Promise<void> {
    const { distributor, replayList, interviewer } = this.#setup.session;
    const view = await distributor.observe();
    if (view.phase !== 'transfer-success') {
      if (isAtRest(view.phase)) await this.#end();
      return;
    }
    // The cancel waits for those that the distributor still counts, so it has to hear them.
    const counted = this.receivers.filter(({ verdict }) => verdict === 'updated');
    await replayList.makeRoomFor(counted.map(({ address }) => address));
    for (const node of counted) if (!replayList.holds(node.address)) await interviewer.phase(node);
    await this.#end();
    if (this.toGroup) replayList.noteGroupTraffic();
    // Their rows now read "canceled", whatever the nodes run.
    await distributor.use(({ dfd }) => dfd.deleteReceivers());
  }

  #end(): Promise<void> {
    return this.#setup.session.distributor.cancel();
  }

  get #timeoutMs(): number {
    return clientTimeoutMs(this.parameters.timeoutBase, this.parameters.ttl);
  }

  async #prepare(): Promise<boolean> {
    const { session, slot, release } = this.#setup;
    const view = await session.distributor.observe();
    if (!isAtRest(view.phase)) throw distributorBusy(view);
    // In Completed, a start with the same parameters is accepted and does nothing.
    await this.#end();
    await slot.describe(release.record);
    await this.#freeRiders();
    if (!(await this.#pinReceivers())) return false;
    await this.#listReceivers();
    if (release.image) await slot.requireWhole(release.image);
    return true;
  }

  async #freeRiders(): Promise<void> {
    const { interviewer } = this.#setup.session;
    for (const rider of this.riders)
      rider.startedClean = rider.phase === 'idle' || (await interviewer.free(rider));
    this.riders = this.riders.filter(({ startedClean }) => startedClean);
  }

  /**
   * Asking each receiver frees it from any earlier update, leaves out one that has died since, and
   * gives it an entry in the replay list before other subscribers can take them all.
   */
  async #pinReceivers(): Promise<boolean> {
    const { interviewer, replayList, ownAddress } = this.#setup.session;
    for (let round = 0; interviewer.available && round < 3; round++) {
      const sources = this.receivers
        .map(({ address }) => address)
        .filter((address) => address !== ownAddress);
      await replayList.makeRoomFor(sources);
      const { generation } = replayList;
      for (const node of this.receivers) node.startedClean = await interviewer.free(node);
      this.receivers = this.receivers.filter(({ startedClean }) => startedClean).slice(0, replayList.size);
      if (replayList.generation === generation) break;
    }
    return this.receivers.length > 0;
  }

  async #listReceivers(): Promise<void> {
    const entries = (list: readonly Receiver[]): Receiver[] =>
      list.map(({ address, imageIndex }) => ({ address, imageIndex }));
    const wanted = entries(this.receivers);
    const listed = await this.#setup.session.distributor.use(async ({ dfd }) => {
      await dfd.deleteReceivers();
      await dfd.addReceivers(wanted);
      return entries(await dfd.receivers());
    });
    if (isDeepStrictEqual(listed, wanted)) return;
    throw new MeshDfuError(
      'refused',
      'receivers-differ',
      "The distributor's receiver list does not read back as it was sent.",
      'Check that no other program uses the distributor, and run the same push again.',
    );
  }

  async #start(): Promise<void> {
    const { distributor, replayList } = this.#setup.session;
    for (const node of this.receivers) node.attempts++;
    if (this.toGroup) replayList.noteGroupTraffic();
    this.appliedBy = undefined;
    await this.#sendStart();
    for (const node of this.members) node.send({ type: 'RECEIVING' });
    distributor.emit({ type: 'stage', stage: 'distributing' });
  }

  async #resume(): Promise<void> {
    this.#setup.session.notice('warning', 'Every receiver has gone silent. Resuming, in case they are back.');
    await this.#sendStart();
  }

  async #sendStart(): Promise<void> {
    const { distributor } = this.#setup.session;
    try {
      await distributor.use(({ dfd }) => dfd.start(this.parameters));
    } catch (error) {
      // The distributor has restarted just now, which the next look shows.
      if (!hasCode(error, 'receivers-list-empty')) throw error;
    }
  }

  async #observe(): Promise<DistributorView> {
    const { session } = this.#setup;
    const view = await session.distributor.observe();
    const listed = new Set(this.receivers.map(({ address }) => address));
    // Between two looks, someone may have canceled ours and started their own.
    const foreign =
      view.rows.some(({ address }) => !listed.has(address)) ||
      (view.parameters !== undefined && view.parameters.group !== this.parameters.group);
    if (foreign && !isAtRest(view.phase)) throw distributorBusy(view);
    if (!foreign) readRows((address) => session.track({ address }), view);
    if (['applying-update', 'completed', 'failed'].includes(view.phase)) this.appliedBy ??= view.at;
    const progress = this.#meter.read(view);
    if (!isDeepStrictEqual(progress, this.#lastProgress))
      session.distributor.emit({ type: 'transfer', progress });
    this.#lastProgress = progress;
    return view;
  }

  async #resetBlobClient(): Promise<void> {
    const { session } = this.#setup;
    session.notice(
      'warning',
      'An earlier cancel left the distributor unable to transfer. Resetting its BLOB client.',
    );
    await session.distributor.use((shell) => shell.resetBlobClient());
    await session.distributor.pause(blobClientResetMs);
    for (const node of this.receivers) node.attempts--;
    // They all heard the start, so each must be asked again.
    for (const node of this.members) node.reportsPhase('unknown');
    for (const node of this.members) node.send({ type: 'QUEUED' });
  }
}
