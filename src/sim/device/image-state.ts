import { z } from 'zod';
import { sameBytes } from '../../bytes.js';
import { bootFamilies } from '../../smp/groups/bootloader.js';
import type { Flash } from './flash.js';
import { argumentsOf, type Group, optionalBytes, type Request } from './handler.js';
import { type ImageRefusals, imageRefusals } from './image-refusals.js';
import type { DeviceProfile } from './profile.js';
import type { ReplyMap } from './reply-encoder.js';
import { hashLengths, listSlot } from './slot-listing.js';

/** The errno of opening it. */
const NO_FLASH_AREA = -2;

const stateArguments = z.object({ hash: optionalBytes, confirm: z.boolean().default(false) });

/** The commands that list images, and test or confirm them. */
export class ImageState {
  readonly #profile: DeviceProfile;
  readonly #flashes: readonly [Flash, ...Flash[]];
  readonly #refusals: ImageRefusals;

  constructor(profile: DeviceProfile, flashes: readonly [Flash, ...Flash[]]) {
    this.#profile = profile;
    this.#flashes = flashes;
    this.#refusals = imageRefusals[profile.dialect];
  }

  get handlers(): Group {
    const family = bootFamilies[this.#profile.bootMode];
    const takesMarks = family !== 'by-version' && family !== 'in-place';
    return {
      0: {
        read: (request) => request.respond(this.#state()),
        write: takesMarks ? (request) => this.#setState(request) : undefined,
      },
      6: this.#profile.describesSlots ? { read: (request) => request.respond(this.#sizes()) } : {},
    };
  }

  #isHidden(image: number, slot: number): boolean {
    return image > 0 && slot === 0 && this.#profile.hidesSecondImage;
  }

  /** The slots that the application can read. */
  #slots(): { image: number; slot: number; flash: Flash; hash: Uint8Array; entry: ReplyMap }[] {
    return this.#flashes.flatMap((flash, image) =>
      flash.slots.flatMap((contents, slot) => {
        const listing = this.#isHidden(image, slot) ? undefined : listSlot(contents);
        return listing ? { image, slot, flash, hash: listing.hash, entry: { ...listing } } : [];
      }),
    );
  }

  #state(): ReplyMap {
    const images = this.#slots().map(({ image, slot, flash: { swapType, activeSlot }, entry }) => {
      const active = slot === activeSlot;
      const pending = !active && (swapType === 'test' || swapType === 'permanent');
      const confirmed = active !== (swapType === 'revert');
      const permanent = pending && swapType === 'permanent';
      const number = this.#flashes.length > 1 ? image : undefined;
      return { image: number, slot, ...entry, pending, confirmed, active, permanent };
    });
    return { images, splitStatus: 0 };
  }

  #sizes(): ReplyMap {
    const size = this.#profile.slotSize;
    const images = this.#flashes.map(({ activeSlot }, image) => ({
      image,
      slots: [0, 1].map((slot) =>
        this.#isHidden(image, slot)
          ? { slot, rc: NO_FLASH_AREA }
          : { slot, size, upload_image_id: slot === activeSlot ? undefined : image },
      ),
    }));
    return { images };
  }

  #setState(request: Request): void {
    const { hash, confirm } = argumentsOf(request, stateArguments);
    const [first] = this.#flashes;
    const { flash, slot } =
      hash.length === 0 && confirm ? { flash: first, slot: first.activeSlot } : this.#slotWith(hash);
    const active = slot === flash.activeSlot;
    const { swapType } = flash;
    if (active && !confirm) throw this.#refusals.testOfActive;
    if (active && flash !== first && !this.#profile.confirmsSecondImage) throw this.#refusals.confirmDenied;
    const allowed =
      this.#profile.dialect === 'mynewt'
        ? { none: true, test: !active, permanent: !active, revert: active }
        : { none: true, test: !confirm, permanent: confirm && !active, revert: confirm };
    if (!allowed[swapType]) throw this.#refusals.alreadyPending;
    if (active) flash.confirm();
    else if (swapType === 'none') flash.requestSwap(confirm);
    request.respond(this.#state());
  }

  #slotWith(hash: Uint8Array): { flash: Flash; slot: number } {
    if (![...hashLengths.values()].includes(hash.length)) throw this.#refusals.badHash;
    const found = this.#slots().find((slot) => sameBytes(slot.hash, hash));
    if (!found) throw this.#refusals.hashNotFound;
    return found;
  }
}
