import { erase, type Flash } from './flash.js';
import { argumentsOf, type Group, generalCode, type Handler, Refusal } from './handler.js';
import { uploadArguments, writeChunk } from './image-group.js';
import { osGroup } from './os-group.js';
import type { DeviceProfile } from './profile.js';
import { listSlot } from './slot-listing.js';

const FLASH_WORD_BYTES = 8;

/** MCUboot's serial recovery, for the span of one boot. It writes the first slot, and keeps no fallback. */
export function recoveryGroups(
  profile: DeviceProfile,
  flash: Flash,
  scheduleReset: () => void,
): Record<number, Group> {
  const upload = { slot: flash.slots[0], size: 0, offset: 0 };

  const list: Handler = (request) => {
    const images = flash.slots.flatMap((contents, slot) => {
      const listing = flash.accepts(contents) ? listSlot(contents) : undefined;
      const flags = profile.recovery === 'with-flags' && slot === 0 ? { confirmed: true, active: true } : {};
      return listing ? { slot, ...flags, hash: listing.hash, version: listing.version } : [];
    });
    request.respond({ images });
  };

  const takeChunk: Handler = (request) => {
    const { off, len, data } = argumentsOf(request, uploadArguments);
    if (off === 0) {
      if (len === undefined || len > upload.slot.length) throw new Refusal(generalCode.invalid);
      erase(upload.slot);
      Object.assign(upload, { size: len, offset: 0 });
    }
    if (off === undefined || off + data.length > upload.slot.length) throw new Refusal(generalCode.invalid);
    if (off === upload.offset) writeChunk(upload, data, FLASH_WORD_BYTES);
    request.respond({ rc: 0, off: upload.offset });
  };

  const acknowledge: Handler = (request) => request.respond({ rc: 0 });
  return {
    // It takes the console echo command as a read too, which no application does.
    0: { ...osGroup(profile, scheduleReset), 1: { read: acknowledge, write: acknowledge }, 8: {} },
    1: { 0: { read: list }, 1: { write: takeChunk } },
  };
}
