import { type Actor, createActor } from 'xstate';
import { type BlobStepRequest, blobClientMachine } from '../../../state-machines/blob-transfer/client.js';
import {
  type BlobLayout,
  type BlobMode,
  blockCount,
  chunkLength,
  chunkOffset,
} from '../../../state-machines/blob-transfer/layout.js';
import type { Clock } from '../../clock.js';
import { type Broadcaster, dropForSilence, type Recipient } from './broadcaster.js';
import type { BlockStatus, Request, TransferStatus } from './messages.js';

export type BlobEnd = 'complete' | 'suspended' | 'failed';

export interface BlobSenderHost {
  /** Read at the moment of sending, so an erase in mid-transfer reaches the nodes. */
  read(offset: number, length: number): Uint8Array;
  ended(how: BlobEnd): void;
}

const reportWaitMs = 67_000;

/** Carries out the steps that the BLOB client machine asks for, and gathers the answers. */
export class BlobSender {
  readonly #clock: Clock;
  readonly #broadcaster: Broadcaster;
  readonly #host: BlobSenderHost;
  readonly #client: Actor<typeof blobClientMachine>;
  #blobId = 0;
  /** What each receiver last said it lacks. */
  readonly #wanted = new Map<Recipient, readonly number[]>();
  /** Pull mode: receivers that have asked since they were last served. */
  readonly #asking = new Set<Recipient>();
  #giveUpAt: number | undefined;
  #reportTimer: unknown;

  constructor(clock: Clock, broadcaster: Broadcaster, host: BlobSenderHost) {
    this.#clock = clock;
    this.#broadcaster = broadcaster;
    this.#host = host;
    this.#client = createActor(blobClientMachine);
    this.#client.on('step', (request) => this.#take(request));
    let previous: unknown;
    this.#client.subscribe(({ value }) => {
      const changed = value !== previous;
      previous = value;
      if (changed && (value === 'complete' || value === 'suspended' || value === 'failed')) host.ended(value);
    });
    this.#client.start();
  }

  get busy(): boolean {
    return !(['idle', 'complete', 'failed'] as const).some((state) => this.#state.matches(state));
  }

  get percent(): number {
    const { block, layout } = this.#state.context;
    return this.busy ? Math.floor((100 * block) / blockCount(layout)) : 0;
  }

  start(blobId: number, layout: BlobLayout, mode: BlobMode): void {
    this.#blobId = blobId;
    this.#client.send({ type: 'START', layout, mode });
  }

  /** False outside the transfer of a block. */
  suspend(): boolean {
    if (!this.#state.matches('sendingBlock')) return false;
    this.#stop();
    this.#client.send({ type: 'SUSPEND' });
    return true;
  }

  resume(): void {
    for (const recipient of this.#broadcaster.recipients) {
      if (!recipient.timedOut) continue;
      recipient.timedOut = false;
      recipient.blobStatus = 'success';
    }
    this.#client.send({ type: 'RESUME' });
  }

  reset(): void {
    this.#stop();
    this.#client.send({ type: 'RESET' });
  }

  get suspended(): boolean {
    return this.#state.matches('suspended');
  }

  onTransferStatus(recipient: Recipient, { status, phase }: TransferStatus): void {
    const starting = this.#state.matches('starting');
    if (!starting && !this.#state.matches('confirming')) return;
    if (status !== 'success') recipient.fail('internal-error', status);
    // A node still inside a block is ignored, which is why a quick resume fails.
    else if (phase !== (starting ? 'waiting-for-block' : 'complete')) return;
    this.#broadcaster.acknowledge(recipient);
  }

  onBlockStatus(recipient: Recipient, { status, block, missing }: BlockStatus): void {
    if (!this.#state.matches('sendingBlock')) return;
    if (status !== 'success') recipient.fail('internal-error', status);
    else if (block !== this.#state.context.block) return;
    else this.#noteMissing(recipient, missing);
    this.#broadcaster.acknowledge(recipient);
  }

  onBlockReport(recipient: Recipient, missing: readonly number[]): void {
    if (!this.#state.matches('sendingBlock') || !this.#wanted.get(recipient)?.length) return;
    this.#giveUpAt = this.#clock.now() + this.#broadcaster.timeoutMs;
    this.#noteMissing(recipient, missing);
    if (this.#state.matches({ sendingBlock: 'awaitingReports' })) this.#awaitReports();
  }

  get #state(): ReturnType<Actor<typeof blobClientMachine>['getSnapshot']> {
    return this.#client.getSnapshot();
  }

  #stop(): void {
    this.#broadcaster.abort();
    this.#clock.clearTimeout(this.#reportTimer);
  }

  #noteMissing(recipient: Recipient, missing: readonly number[]): void {
    recipient.hasBlock ||= missing.length === 0;
    this.#wanted.set(recipient, missing);
    if (missing.length > 0) this.#asking.add(recipient);
  }

  #take({ step, block, chunk }: BlobStepRequest): void {
    const { layout, mode } = this.#state.context;
    switch (step) {
      case 'transfer-start':
        this.#ask({ type: 'TRANSFER_START', id: this.#blobId, mode, layout });
        return;
      case 'block-start':
        this.#leaveBlock();
        this.#ask({ type: 'BLOCK_START', block });
        return;
      case 'chunk':
        this.#sendChunk(layout, block, chunk, mode);
        return;
      case 'block-get':
        this.#wanted.clear();
        this.#ask({ type: 'BLOCK_GET' });
        return;
      case 'await-reports':
        this.#awaitReports();
        return;
      case 'transfer-get':
        this.#leaveBlock();
        this.#ask({ type: 'TRANSFER_GET' });
    }
  }

  #leaveBlock(): void {
    this.#wanted.clear();
    this.#asking.clear();
    this.#giveUpAt = undefined;
    for (const recipient of this.#broadcaster.recipients) recipient.hasBlock = false;
  }

  #ask(request: Request): void {
    this.#broadcaster.run({
      request: () => request,
      onSilence: dropForSilence,
      done: () => this.#stepDone(),
    });
  }

  #sendChunk(layout: BlobLayout, block: number, index: number, mode: BlobMode): void {
    const data = this.#host.read(chunkOffset(layout, block, index), chunkLength(layout, block, index));
    const asksFor = (recipient: Recipient): boolean =>
      this.#asking.has(recipient) && (this.#wanted.get(recipient) ?? []).includes(index);
    const served = this.#broadcaster.recipients.filter(
      (recipient) => this.#wanted.get(recipient)?.at(-1) === index,
    );
    this.#broadcaster.run({
      request: () => ({ type: 'CHUNK', index, data }),
      concerns: mode === 'pull' ? asksFor : undefined,
      done: () => {
        for (const recipient of served) {
          if (this.#wanted.get(recipient)?.at(-1) === index) this.#asking.delete(recipient);
        }
        this.#client.send({ type: 'CHUNK_SENT' });
      },
    });
  }

  #awaitReports(): void {
    this.#clock.clearTimeout(this.#reportTimer);
    const unfinished = this.#broadcaster.recipients.filter(({ active, hasBlock }) => active && !hasBlock);
    if (unfinished.length === 0 || unfinished.some((recipient) => this.#asking.has(recipient))) {
      this.#stepDone();
      return;
    }
    this.#giveUpAt ??= this.#clock.now() + this.#broadcaster.timeoutMs;
    const leftMs = this.#giveUpAt - this.#clock.now();
    this.#reportTimer = this.#clock.setTimeout(
      () => {
        for (const recipient of unfinished) {
          if (leftMs <= reportWaitMs) dropForSilence(recipient);
          else this.#asking.add(recipient);
        }
        this.#stepDone();
      },
      Math.min(leftMs, reportWaitMs),
    );
  }

  #stepDone(): void {
    const { recipients } = this.#broadcaster;
    const active = recipients.filter((recipient) => recipient.active);
    const wanted = new Set(active.flatMap((recipient) => this.#wanted.get(recipient) ?? []));
    const lost = recipients.some(({ timedOut }) => timedOut) ? 'timed-out' : 'all-refused';
    this.#client.send({
      type: 'STEP_DONE',
      receivers: active.length > 0 ? 'some-left' : lost,
      wanted: [...wanted].sort((a, b) => a - b),
    });
  }
}
