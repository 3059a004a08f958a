import { initialTransition, type SnapshotFrom, transition } from 'xstate';
import { formatAddress, type ReceiverRow, type TargetPhase } from '../../shell/protocol.js';
import type { Cause } from '../../state-machines/causes.js';
import { type DistributionFacts, eventsForRow } from '../../state-machines/receiver-row.js';
import { type TargetEvent, targetMachine } from '../../state-machines/target.js';
import type { Verdict } from '../../state-machines/verdicts.js';
import type { NodeReport } from './events.js';
import { explanations } from './explanations.js';
import type { MeshNode } from './network/network.js';
import { describeFwid, type Release } from './release.js';

const [untouched] = initialTransition(targetMachine);

/** All that one run has learnt about one node. */
export class TrackedNode {
  readonly node: MeshNode;
  readonly address: number;
  appKeyIndex: number;
  imageIndex: number;
  /** Undefined until the node has been asked. */
  leavesNetwork: boolean | undefined;
  /** Waves in which it was listed. */
  attempts = 0;
  /** It had dropped any earlier update before the image was sent, so what it holds is ours. */
  startedClean = false;
  /** `alone`: it was in a transfer that stalled. `unicast`: its group did not work for it. */
  restriction: 'alone' | 'unicast' | undefined;
  readonly #onChange: (report: NodeReport) => void;
  #snapshot: SnapshotFrom<typeof targetMachine> = untouched;
  #phase: TargetPhase = 'unknown';
  #fwidBefore: string | undefined;
  #fwidNow: string | undefined;
  #published = '';
  #lastRow = '';

  constructor(
    node: MeshNode,
    indexes: { appKeyIndex: number; imageIndex: number },
    onChange: (report: NodeReport) => void,
  ) {
    this.node = node;
    this.address = node.address;
    this.appKeyIndex = indexes.appKeyIndex;
    this.imageIndex = indexes.imageIndex;
    this.#onChange = onChange;
  }

  get verdict(): Verdict {
    const { value } = this.#snapshot;
    return typeof value === 'string' ? value : 'pending';
  }

  get cause(): Cause {
    return this.#snapshot.context.cause;
  }

  get phase(): TargetPhase {
    return this.#phase;
  }

  get wasOffered(): boolean {
    return this.#snapshot.context.offered;
  }

  get fwid(): string | undefined {
    return this.#fwidNow;
  }

  get report(): NodeReport {
    const [reason, nextStep = null] = explanations[this.cause];
    const described = (fwid: string | undefined): string | null =>
      fwid === undefined ? null : describeFwid(fwid);
    return {
      address: formatAddress(this.address),
      name: this.node.name ?? null,
      phase: this.#phase,
      verdict: this.verdict,
      cause: this.cause,
      reason,
      nextStep,
      versionBefore: described(this.#fwidBefore),
      versionAfter: described(this.#fwidNow),
    };
  }

  send(...events: TargetEvent[]): void {
    for (const event of events) [this.#snapshot] = transition(targetMachine, this.#snapshot, event);
    // What it ran before an order to install, or before it fell silent, may not be what it runs.
    const inDoubt = this.verdict === 'unreachable' || events.some(({ type }) => type === 'TOLD_TO_APPLY');
    if (inDoubt) this.#fwidNow = undefined;
    if (events.some(({ type }) => type === 'QUEUED')) this.#lastRow = '';
    this.publish();
  }

  readRow(row: ReceiverRow, distribution: DistributionFacts): void {
    const events = eventsForRow(row, distribution);
    const reading = JSON.stringify([row.phase, events]);
    if (reading === this.#lastRow) return;
    this.#lastRow = reading;
    this.#phase = row.phase;
    this.send(...events);
  }

  reportsPhase(phase: TargetPhase): void {
    // Back in idle is how a node that has installed looks; the distributor's word for that says more.
    if (phase !== 'idle' || this.#phase !== 'apply-success') this.#phase = phase;
    this.publish();
  }

  reportsFirmware(fwid: string, release: Release | undefined): void {
    const isNew = release?.isRunBy(fwid) ?? false;
    if (!isNew || !this.wasOffered) this.#fwidBefore ??= fwid;
    this.#fwidNow = fwid;
    const idle = this.#phase === 'idle' || this.#phase === 'apply-success';
    if (isNew && this.wasOffered) this.#phase = 'apply-success';
    else if (idle) this.#phase = 'idle';
    this.send(isNew ? { type: 'RUNS_NEW' } : { type: 'RUNS_OLD', idle });
  }

  /** Tells the listener, if anything has changed. */
  publish(): void {
    const state = [this.verdict, this.cause, this.#phase, this.#fwidNow].join();
    if (state === this.#published) return;
    this.#published = state;
    this.#onChange(this.report);
  }
}
