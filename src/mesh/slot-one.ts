import type { SlotRecord } from '../../shell/dfu-replies.js';
import { isAtRest } from '../../shell/protocol.js';
import { sameSlotRecord } from '../../shell/slots.js';
import { sameBytes } from '../bytes.js';
import { MeshDfuError } from '../errors.js';
import type { McubootImage } from '../firmware/image.js';
import { type ImageSlot, listImages } from '../smp/groups/image.js';
import { uploadImage } from '../smp/upload.js';
import type { Distributor } from './distributor.js';
import { distributorBusy } from './status.js';

/** The distributor's second flash slot, from which it sends, and the record that describes it. */
export class SlotOne {
  readonly #distributor: Distributor;
  #uploaded = false;

  constructor(distributor: Distributor) {
    this.#distributor = distributor;
  }

  record(): Promise<SlotRecord | null> {
    return this.#distributor.use(({ slots }) => slots.get(0));
  }

  async describe(record: SlotRecord): Promise<void> {
    if (sameSlotRecord(await this.record(), record)) return;
    await this.#requireRest();
    await this.#distributor.use(({ slots }) => slots.replaceAll([record]));
  }

  /** Runs `work` with this record in place, and then puts back the records that were there. */
  async describeDuring<Result>(record: SlotRecord, work: () => Promise<Result>): Promise<Result> {
    const earlier: SlotRecord[] = [];
    for (;;) {
      const next = await this.#distributor.use(({ slots }) => slots.get(earlier.length));
      if (!next || earlier.length === 255) break;
      earlier.push(next);
    }
    if (sameSlotRecord(earlier[0] ?? null, record)) return work();
    await this.describe(record);
    try {
      return await work();
    } finally {
      if (!this.#distributor.signal?.aborted)
        await this.#distributor.use(({ slots }) => slots.replaceAll(earlier));
    }
  }

  /** `unknown`: the distributor's build cannot list this kind of hash. */
  async holds(image: McubootImage): Promise<'yes' | 'no' | 'unknown'> {
    const { client, signal } = this.#distributor;
    const slots = await this.#distributor.use(() => listImages(client, { signal }));
    const slot = (number: number): ImageSlot | undefined =>
      slots.find((entry) => entry.image === 0 && entry.slot === number);
    const second = slot(1);
    if (second?.pending) {
      throw new MeshDfuError(
        'refused',
        'swap-pending',
        "The image in the distributor's second slot is marked to be booted, so its next restart would install it.",
        'If it is meant for the distributor, restart it. Otherwise erase that slot with a programmer before it restarts.',
      );
    }
    if (second) return sameBytes(second.hash, image.hash) ? 'yes' : 'no';
    return (slot(0)?.hash.length ?? image.hash.length) === image.hash.length ? 'no' : 'unknown';
  }

  /** Uploads unless the image is there already. Never marks it for test or confirms it. */
  async fill(image: McubootImage, reupload: boolean): Promise<void> {
    const { client, signal, emit } = this.#distributor;
    const before = await this.holds(image);
    if (this.#uploaded ? before !== 'no' : before === 'yes' && !reupload) return;
    emit({ type: 'stage', stage: 'uploading' });
    await this.#distributor.use(async () => {
      await this.#requireRest();
      await uploadImage(client, image.bytes, {
        hash: image.hash,
        signal,
        onProgress: (progress) => emit({ type: 'upload', ...progress }),
      });
    });
    this.#uploaded = true;
    await this.requireWhole(image);
  }

  /** Nothing on the distributor checks this: it would send an empty slot for hours. */
  async requireWhole(image: McubootImage): Promise<void> {
    const holds = await this.holds(image);
    if (holds === 'yes' || (holds === 'unknown' && this.#uploaded)) return;
    throw new MeshDfuError(
      'refused',
      'image-not-in-slot',
      "The distributor's second slot does not hold the image that was uploaded.",
      'Check that no other program writes to it, and run the same push again.',
    );
  }

  async #requireRest(): Promise<void> {
    const view = await this.#distributor.observe();
    if (!isAtRest(view.phase)) throw distributorBusy(view);
  }
}
