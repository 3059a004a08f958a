import { isDeepStrictEqual } from 'node:util';
import {
  type DistributionPhase,
  type DistributionStatus,
  isUnicast,
  type StartParameters,
} from '../../../shell/protocol.js';
import type { Clock } from '../../clock.js';
import { Recipient } from './broadcaster.js';
import { type Slot, UpdateClient, type UpdateClientHost, type UpdateEnd } from './update-client.js';

export interface DistributionHost extends Omit<UpdateClientHost, 'ended'> {
  readonly maxReceivers: number;
  readonly appKeys: readonly number[];
  readonly slots: readonly Slot[];
  phaseChanged(phase: DistributionPhase): void;
}

const underWay: readonly DistributionPhase[] = ['transfer-active', 'transfer-success', 'applying-update'];

/** The Firmware Distribution Server: the receiver list and the eight phases. Lost on a reboot. */
export class DistributionServer {
  readonly client: UpdateClient;
  readonly recipients: Recipient[] = [];
  readonly #host: DistributionHost;
  #phase: DistributionPhase = 'idle';

  constructor(clock: Clock, host: DistributionHost) {
    this.#host = host;
    this.client = new UpdateClient(clock, { ...host, ended: (how) => this.#onEnd(how) });
  }

  get phase(): DistributionPhase {
    return this.#phase;
  }

  addReceiver(address: number, imageIndex: number): DistributionStatus {
    if (!isUnicast(address)) return 'success';
    const listed = this.recipients.find((recipient) => recipient.address === address);
    if (listed) listed.imageIndex = imageIndex;
    else if (this.recipients.length === this.#host.maxReceivers) return 'insufficient-resources';
    else this.recipients.push(new Recipient(address, imageIndex));
    return 'success';
  }

  deleteReceivers(): DistributionStatus {
    if (this.client.busy) return 'busy-with-distribution';
    this.recipients.length = 0;
    this.client.forgetRecipients();
    return 'success';
  }

  start(parameters: StartParameters): DistributionStatus {
    const slot = this.#host.slots[parameters.slotIndex];
    if (this.recipients.length === 0) return 'receivers-list-empty';
    if (!this.#host.appKeys.includes(parameters.appKeyIndex)) return 'invalid-appkey-index';
    if (!slot) return 'firmware-not-found';

    const same = isDeepStrictEqual(parameters, this.client.parameters);
    // In Completed this holds even with other receivers, and nothing is sent.
    if (same && (underWay.includes(this.#phase) || this.#phase === 'completed')) return 'success';
    const resuming = same && this.#phase === 'transfer-suspended';
    if (!resuming && !['idle', 'completed', 'failed'].includes(this.#phase)) return 'busy-with-distribution';
    this.#enter('transfer-active');
    if (resuming) this.client.resume();
    else this.client.start(this.recipients, slot, parameters);
    return 'success';
  }

  suspend(): DistributionStatus {
    if (this.#phase === 'transfer-suspended') return 'success';
    if (this.#phase !== 'transfer-active') return 'wrong-phase';
    return this.client.suspend() ? 'success' : 'suspend-failed';
  }

  cancel(): DistributionStatus {
    const before = this.#phase;
    if (before === 'completed' || before === 'failed') this.#enter('idle');
    else if (before !== 'idle' && before !== 'canceling-update') {
      this.#enter('canceling-update');
      this.client.cancel();
      // Idle at once, though the nodes go on to install.
      if (before === 'applying-update') this.#enter('idle');
    }
    return 'success';
  }

  apply(): DistributionStatus {
    if (this.#phase === 'transfer-success') this.#apply();
    else if (this.#phase !== 'applying-update' && this.#phase !== 'completed') return 'wrong-phase';
    return 'success';
  }

  #apply(): void {
    this.#enter('applying-update');
    this.client.apply();
  }

  #onEnd(how: UpdateEnd): void {
    if (this.#phase === 'idle') return;
    if (this.#phase === 'canceling-update') this.#enter('idle');
    else if (how === 'suspended') this.#enter('transfer-suspended');
    else if (how === 'failed') this.#enter('failed');
    else if (how === 'confirmed') this.#enter('completed');
    else if (this.client.parameters.apply) this.#apply();
    else this.#enter('transfer-success');
  }

  #enter(phase: DistributionPhase): void {
    this.#phase = phase;
    this.#host.phaseChanged(phase);
  }
}
