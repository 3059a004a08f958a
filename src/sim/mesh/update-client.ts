import type { StartParameters } from '../../../shell/protocol.js';
import { sampleLayout } from '../../../state-machines/blob-transfer/layout.js';
import { sameBytes } from '../../bytes.js';
import type { Clock } from '../../clock.js';
import { type BlobEnd, BlobSender } from './blob-sender.js';
import { Broadcaster, dropForSilence, type Recipient, type Step, type Transmit } from './broadcaster.js';
import type { Message, Request, UpdateStatusMessage } from './messages.js';

export interface Slot {
  size: number;
  fwid: Uint8Array;
  metadata: Uint8Array;
}

export type UpdateEnd = 'verified' | 'confirmed' | 'suspended' | 'failed';

export interface UpdateClientHost {
  readonly ownUpdateAddress: number;
  readonly confirmsEarly: boolean;
  transmit: Transmit;
  read(offset: number, length: number): Uint8Array;
  newBlobId(): number;
  ended(how: UpdateEnd): void;
}

type Stage =
  'idle' | 'transfer' | 'refresh' | 'verified' | 'apply' | 'confirm' | 'cancel' | 'suspended' | 'done';

/** The distributor's Firmware Update Client: start, transfer, verify, apply, confirm. */
export class UpdateClient {
  readonly #host: UpdateClientHost;
  readonly #broadcaster: Broadcaster;
  readonly #blob: BlobSender;
  #stage: Stage = 'idle';
  #failed = false;
  #slot: Slot = { size: 0, fwid: new Uint8Array(), metadata: new Uint8Array() };
  #blobId = 0;

  constructor(clock: Clock, host: UpdateClientHost) {
    this.#host = host;
    this.#broadcaster = new Broadcaster(clock, host.transmit);
    this.#blob = new BlobSender(clock, this.#broadcaster, {
      read: host.read,
      ended: (how) => this.#onBlobEnd(how),
    });
  }

  get parameters(): StartParameters {
    return this.#broadcaster.parameters;
  }

  get busy(): boolean {
    return !this.#failed && ['transfer', 'refresh', 'apply', 'confirm'].includes(this.#stage);
  }

  /** 100 whenever it has begun and is not transferring, whatever the reason. */
  get percent(): number {
    if (this.#stage === 'transfer') return this.#blob.percent;
    return this.#stage === 'idle' ? 0 : 100;
  }

  start(recipients: Recipient[], slot: Slot, parameters: StartParameters): void {
    this.#slot = slot;
    this.#blobId = this.#host.newBlobId();
    this.#broadcaster.parameters = { ...parameters };
    this.#broadcaster.recipients = [...recipients];
    for (const recipient of recipients) {
      Object.assign(recipient, { phase: 'unknown', status: 'success', blobStatus: 'success' });
      Object.assign(recipient, { timedOut: false, hasBlock: false, bypassed: false });
    }
    this.#announce(() => this.#beginTransfer());
  }

  /** Empties the list under a distribution that is not busy, as the real one allows. */
  forgetRecipients(): void {
    this.#broadcaster.recipients = [];
  }

  suspend(): boolean {
    return this.#blob.suspend();
  }

  resume(): void {
    for (const recipient of this.#broadcaster.recipients) {
      if (recipient.timedOut) Object.assign(recipient, { phase: 'unknown', status: 'success' });
    }
    this.#announce(() => this.#blob.resume());
  }

  apply(): void {
    this.#stage = 'apply';
    // A node that leaves the network is expected to fall silent.
    const onSilence = (recipient: Recipient): void => {
      if (recipient.effect === 'unprovisioned') recipient.timedOut = true;
      else dropForSilence(recipient);
    };
    this.#step({ type: 'update-apply' }, () => this.#confirm(), { onSilence });
  }

  cancel(): void {
    this.#stage = 'cancel';
    // A suspended BLOB client is overlooked here, and refuses every later transfer.
    if (!this.#blob.suspended || this.#broadcaster.busy) this.#blob.reset();
    this.#step({ type: 'update-cancel' }, () => this.#fail());
  }

  resetBlobClient(): void {
    if (this.#blob.suspended) this.#blob.reset();
  }

  /** The power is gone: no timer may fire. */
  stop(): void {
    this.#blob.reset();
  }

  receive(source: number, message: Message): void {
    const recipient = this.#broadcaster.recipients.find(({ address }) => address === source);
    if (!recipient) return;
    if (message.type === 'update-status') this.#onUpdateStatus(recipient, message);
    else if (message.type === 'information-status') this.#onRunningFirmware(recipient, message.fwid);
    else if (message.type === 'transfer-status') this.#blob.onTransferStatus(recipient, message);
    else if (message.type === 'block-status') this.#blob.onBlockStatus(recipient, message);
    else if (message.type === 'block-report') this.#blob.onBlockReport(recipient, message.missing);
    else if (message.type === 'blob-information-status' && !this.#blob.busy)
      this.#broadcaster.acknowledge(recipient);
  }

  #step(request: Request, next: () => void, overrides: Partial<Step> = {}): void {
    const done = (): void => {
      if (this.#broadcaster.recipients.some(({ status }) => status === 'success')) next();
      else this.#fail();
    };
    this.#broadcaster.run({ request: () => request, onSilence: dropForSilence, done, ...overrides });
  }

  #announce(next: () => void): void {
    this.#stage = 'transfer';
    this.#failed = false;
    const { ttl, timeoutBase } = this.parameters;
    const start = {
      type: 'update-start',
      blobId: this.#blobId,
      ttl,
      timeoutBase,
      metadata: this.#slot.metadata,
    } as const;
    this.#step({ ...start, imageIndex: 0 }, next, {
      request: ({ imageIndex }) => ({ ...start, imageIndex }),
      unicast: new Set(this.#broadcaster.recipients.map(({ imageIndex }) => imageIndex)).size > 1,
    });
  }

  #beginTransfer(): void {
    const { recipients, parameters } = this.#broadcaster;
    for (const recipient of recipients)
      recipient.bypassed = recipient.address === this.#host.ownUpdateAddress;
    if (recipients.every(({ bypassed }) => bypassed)) this.#refresh();
    else if (this.#blob.busy) this.#fail();
    else {
      this.#step({ type: 'blob-information-get' }, () => {
        const mode = parameters.mode === 'pull' ? 'pull' : 'push';
        parameters.mode = mode;
        this.#blob.start(this.#blobId, sampleLayout(this.#slot.size), mode);
      });
    }
  }

  #onBlobEnd(how: BlobEnd): void {
    if (how === 'complete') this.#refresh();
    else if (how === 'failed') this.#fail();
    else this.#end('suspended', 'suspended');
  }

  #refresh(): void {
    this.#stage = 'refresh';
    for (const recipient of this.#broadcaster.recipients) recipient.bypassed = false;
    this.#step({ type: 'update-get' }, () => this.#end('verified', 'verified'));
  }

  #confirm(): void {
    this.#stage = 'confirm';
    const done = (): void => {
      const remaining = this.#broadcaster.recipients.filter(({ status }) => status === 'success');
      // Leaving the network is confirmed by silence, and anything else by an answer.
      const refuted = remaining.filter(({ effect, answered }) => answered === (effect === 'unprovisioned'));
      for (const recipient of refuted) this.#applyFailed(recipient);
      if (refuted.length < remaining.length) this.#end('done', 'confirmed');
      else this.#fail();
    };
    this.#broadcaster.run({ request: () => ({ type: 'information-get' }), onSilence: () => {}, done });
  }

  #onRunningFirmware(recipient: Recipient, fwid: Uint8Array): void {
    if (this.#stage !== 'confirm' || this.#failed) return;
    if (sameBytes(fwid, this.#slot.fwid)) recipient.phase = 'apply-success';
    else this.#applyFailed(recipient);
    this.#broadcaster.acknowledge(recipient);
  }

  /** Any status counts as the answer to whichever step is pending, even one meant for a shell query. */
  #onUpdateStatus(recipient: Recipient, { status, phase, update }: UpdateStatusMessage): void {
    const stage = this.#stage;
    if (stage === 'confirm' || stage === 'done') return;
    recipient.phase = phase;
    const rebooted = stage === 'apply' && phase === 'idle' && status === 'wrong-phase';
    if (status !== 'success') {
      if (!rebooted) recipient.fail(status);
    } else if (update && update.blobId !== this.#blobId) {
      recipient.fail('blob-transfer-busy');
    } else {
      recipient.effect = update?.effect ?? recipient.effect;
      if (stage === 'refresh' && phase === 'verify-failed') recipient.fail('wrong-phase');
      if (stage === 'cancel') recipient.phase = 'transfer-canceled';
      if (stage === 'apply') {
        if (phase !== 'applying' && phase !== 'idle') recipient.fail('wrong-phase');
        // Apply is repeated until the node has restarted.
        else if (!this.#host.confirmsEarly) return;
      }
    }
    this.#broadcaster.acknowledge(recipient);
  }

  #applyFailed(recipient: Recipient): void {
    recipient.phase = 'apply-failed';
    recipient.fail('internal-error');
  }

  #end(stage: Stage, how: UpdateEnd): void {
    this.#stage = stage;
    this.#host.ended(how);
  }

  #fail(): void {
    this.#failed = true;
    this.#host.ended('failed');
  }
}
