import { type Actor, createActor } from 'xstate';
import type { Effect, TargetPhase, UpdateStatus } from '../../../shell/protocol.js';
import { type BlobServerOutput, blobServerMachine } from '../../../state-machines/blob-transfer/server.js';
import { sameBytes } from '../../bytes.js';
import type { Clock } from '../../clock.js';
import { decodeMetadata } from '../../firmware/mesh-metadata.js';
import { compareVersions, type Version } from '../../firmware/version.js';
import type { Answer, Message, TransferStatus, UpdateStart, UpdateStatusMessage } from './messages.js';

export const slotCapacity = 483_328;

/** The application around the update server. */
export interface UpdateHost {
  runningVersion(): Version;
  fwid(): Uint8Array;
  readonly compositionHash: number;
  /** The distributor updates itself from the image that it already holds. */
  readonly holdsImage: boolean;
  readonly answersWhileApplying?: boolean;
  erase(offset: number, length: number): void;
  write(offset: number, data: Uint8Array, imageSize: number): void;
  /** Whether a chunk can be stored just now. */
  canWrite(): boolean;
  verify(): boolean;
  install(effect: Effect): void;
}

export type Reply = (answer: Answer, sent?: (acknowledged: boolean) => void) => void;

const busyPhases: readonly TargetPhase[] = ['transfer-active', 'verifying', 'verify-ok', 'applying'];

/** A node's Firmware Update Server and BLOB Server, with the acceptance rules of Nordic's sample target. */
export class UpdateServer {
  phase: TargetPhase = 'idle';
  readonly #host: UpdateHost;
  readonly #blob: Actor<typeof blobServerMachine>;
  #update: UpdateStart | undefined;
  #effect: Effect = 'none';
  #reply: Reply = () => {};

  constructor(clock: Clock, host: UpdateHost) {
    this.#host = host;
    this.#blob = createActor(blobServerMachine, { clock, input: { capacity: slotCapacity } });
    this.#blob.on('*', (output) => this.#onBlobOutput(output));
    this.#blob.start();
  }

  receive(message: Message, reply: Reply): void {
    this.#reply = reply;
    switch (message.type) {
      case 'CHUNK':
        this.#blob.send(this.#host.canWrite() ? message : { type: 'CHUNK_NOT_STORED' });
        return;
      case 'TRANSFER_START':
      case 'TRANSFER_GET':
      case 'BLOCK_START':
      case 'BLOCK_GET':
        this.#blob.send(message);
        return;
      case 'blob-information-get':
        reply({ type: 'blob-information-status' });
        return;
      case 'information-get':
        if (this.phase !== 'applying' || this.#host.answersWhileApplying)
          reply({ type: 'information-status', fwid: this.#host.fwid() });
        return;
      case 'metadata-check':
        reply({ type: 'metadata-status', ...this.#check(message) });
        return;
      case 'update-get':
        reply(this.status('success'));
        return;
      case 'update-start':
        reply(this.status(this.#start(message)));
        return;
      case 'update-cancel':
        this.#blob.send({ type: 'CANCEL' });
        this.phase = 'idle';
        reply(this.status('success'));
        return;
      case 'update-apply':
        this.#apply(reply);
        return;
    }
  }

  /** Finished blocks survive; a verified image does not count as verified any more. */
  losePower(): void {
    this.#blob.send({ type: 'POWER_LOST' });
    if (this.phase === 'transfer-active') this.phase = 'transfer-error';
    else if (this.phase === 'verify-ok') this.phase = 'verify-failed';
    else if (this.phase === 'applying') this.phase = 'idle';
  }

  status(status: UpdateStatus): UpdateStatusMessage {
    const update =
      this.phase === 'idle' ? undefined : { blobId: this.#update?.blobId ?? 0, effect: this.#effect };
    return { type: 'update-status', status, phase: this.phase, update };
  }

  #check({ imageIndex, metadata }: { imageIndex: number; metadata: Uint8Array }): {
    status: UpdateStatus;
    effect: Effect;
  } {
    if (imageIndex !== 0) return { status: 'wrong-firmware-index', effect: 'none' };
    const decoded = decodeMetadata(metadata);
    const acceptable =
      decoded &&
      compareVersions(decoded.version, this.#host.runningVersion()) > 0 &&
      (decoded.coreType & 1) === 1 &&
      decoded.size <= slotCapacity;
    if (!acceptable) return { status: 'metadata-check-failed', effect: 'none' };
    return {
      status: 'success',
      effect: decoded.compositionHash === this.#host.compositionHash ? 'none' : 'unprovisioned',
    };
  }

  #start(start: UpdateStart): UpdateStatus {
    const same = start.blobId === this.#update?.blobId && sameBytes(start.metadata, this.#update.metadata);
    if (same && this.phase === 'transfer-error') this.phase = 'transfer-active';
    if (busyPhases.includes(this.phase)) return same ? 'success' : 'wrong-phase';

    const { status, effect } = this.#check(start);
    if (status !== 'success') return status;
    const expect = { type: 'EXPECT', id: start.blobId, timeoutBase: start.timeoutBase } as const;
    if (!this.#blob.getSnapshot().can(expect)) return 'blob-transfer-busy';
    this.#update = start;
    this.#effect = effect;
    if (this.#host.holdsImage) {
      this.phase = 'verify-ok';
    } else {
      this.#blob.send(expect);
      this.phase = 'transfer-active';
    }
    return 'success';
  }

  /** The image is installed only once the answer is acknowledged; otherwise the node stays in Applying. */
  #apply(reply: Reply): void {
    if (this.phase !== 'verify-ok') {
      reply(this.status(this.phase === 'applying' ? 'success' : 'wrong-phase'));
      return;
    }
    this.phase = 'applying';
    reply(this.status('success'), (acknowledged) => {
      if (acknowledged) this.#host.install(this.#effect);
    });
  }

  #blobPhase(): TransferStatus['phase'] {
    const snapshot = this.#blob.getSnapshot();
    if (snapshot.matches({ receiving: 'waitingForBlock' })) return 'waiting-for-block';
    return snapshot.matches('complete') ? 'complete' : 'other';
  }

  #onBlobOutput(output: BlobServerOutput): void {
    switch (output.type) {
      case 'erase':
        this.#host.erase(output.offset, output.length);
        return;
      case 'write':
        this.#host.write(output.offset, output.data, this.#blob.getSnapshot().context.layout.size);
        return;
      case 'transfer-status':
        this.#reply({ ...output, phase: this.#blobPhase() });
        return;
      case 'ended':
        if (output.how === 'suspended') this.phase = 'transfer-error';
        else this.phase = this.#host.verify() ? 'verify-ok' : 'verify-failed';
        return;
      default:
        this.#reply(output);
    }
  }
}
