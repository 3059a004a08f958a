import type {
  BlobStatus,
  Effect,
  StartParameters,
  TargetPhase,
  UpdateStatus,
} from '../../../shell/protocol.js';
import { clientTimeoutMs } from '../../../state-machines/blob-transfer/layout.js';
import type { Clock } from '../../clock.js';
import type { Request } from './messages.js';

/** One row of the distributor's receiver list. */
export class Recipient {
  readonly address: number;
  imageIndex: number;
  phase: TargetPhase = 'idle';
  status: UpdateStatus = 'success';
  blobStatus: BlobStatus = 'success';
  effect: Effect = 'none';
  answered = false;
  /** Dropped for silence, so a resume takes it back. */
  timedOut = false;
  hasBlock = false;
  /** The distributor's own update server needs no transfer. */
  bypassed = false;

  constructor(address: number, imageIndex: number) {
    this.address = address;
    this.imageIndex = imageIndex;
  }

  get active(): boolean {
    return this.blobStatus === 'success';
  }

  /** Whether the present step still concerns it. */
  get awaited(): boolean {
    return this.active && !this.answered && !this.timedOut && !this.hasBlock && !this.bypassed;
  }

  fail(status: UpdateStatus, blobStatus: BlobStatus = 'internal-error'): void {
    this.status = status;
    if (this.active) this.blobStatus = blobStatus;
  }
}

export interface Step {
  request(recipient: Recipient): Request;
  /** Narrows the recipients. */
  concerns?(recipient: Recipient): boolean;
  /** What becomes of a recipient that stays silent. Without it, no answers are awaited. */
  onSilence?(recipient: Recipient): void;
  unicast?: boolean;
  done(): void;
}

export type Transmit = (destination: number, appKeyIndex: number, request: Request, sent: () => void) => void;

const tries = 5;

export function dropForSilence(recipient: Recipient): void {
  recipient.timedOut = true;
  recipient.fail('internal-error');
}

/** Takes one step with all receivers: to the group or to each in turn, repeated for the silent ones. */
export class Broadcaster {
  recipients: Recipient[] = [];
  parameters: StartParameters = {
    appKeyIndex: 0,
    slotIndex: 0,
    group: 0,
    apply: false,
    ttl: 0,
    timeoutBase: 0,
    mode: 'none',
  };
  readonly #clock: Clock;
  readonly #transmit: Transmit;
  #step: Step | undefined;
  #sending = false;
  #unanswered = 0;
  #timer: unknown;

  constructor(clock: Clock, transmit: Transmit) {
    this.#clock = clock;
    this.#transmit = transmit;
  }

  get busy(): boolean {
    return this.#step !== undefined;
  }

  get timeoutMs(): number {
    return clientTimeoutMs(this.parameters.timeoutBase, this.parameters.ttl);
  }

  run(step: Step): void {
    this.abort();
    this.#step = step;
    const active = this.recipients.filter((recipient) => recipient.active);
    for (const recipient of active) recipient.answered = false;
    // Receivers that hold the block are counted though not asked, so a unicast repair waits out one retry.
    this.#unanswered = active.length;
    this.#attempt(step, 1);
  }

  acknowledge(recipient: Recipient): void {
    if (recipient.answered) return;
    recipient.answered = true;
    if (--this.#unanswered === 0 && !this.#sending) this.#finish();
  }

  abort(): void {
    this.#clock.clearTimeout(this.#timer);
    this.#step = undefined;
    this.#sending = false;
  }

  #attempt(step: Step, attempt: number): void {
    const toGroup = this.parameters.group !== 0 && !step.unicast;
    const sendFrom = (position: number): void => {
      if (this.#step !== step) return;
      const next = this.recipients.findIndex(
        (recipient, index) => index >= position && recipient.awaited && (step.concerns?.(recipient) ?? true),
      );
      const recipient = this.recipients[next];
      this.#sending = recipient !== undefined;
      if (recipient) {
        const destination = toGroup ? this.parameters.group : recipient.address;
        const following = toGroup ? this.recipients.length : next + 1;
        this.#transmit(destination, this.parameters.appKeyIndex, step.request(recipient), () =>
          sendFrom(following),
        );
      } else if (position === 0 || !step.onSilence || this.#unanswered <= 0) {
        this.#finish();
      } else {
        this.#timer = this.#clock.setTimeout(() => this.#retry(step, attempt), this.timeoutMs / tries);
      }
    };
    sendFrom(0);
  }

  #retry(step: Step, attempt: number): void {
    if (attempt < tries) {
      this.#attempt(step, attempt + 1);
      return;
    }
    for (const recipient of this.recipients) if (recipient.awaited) step.onSilence?.(recipient);
    this.#finish();
  }

  #finish(): void {
    const step = this.#step;
    this.abort();
    step?.done();
  }
}
