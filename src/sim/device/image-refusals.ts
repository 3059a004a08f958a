import { generalCode, Refusal } from './handler.js';
import type { DeviceProfile } from './profile.js';

const { unknown, noMemory, invalid, badState } = generalCode;
const ACCESS_DENIED = 11;

const zephyr = {
  alreadyBlank: new Refusal(unknown, 1),
  hashNotFound: new Refusal(unknown, 8),
  noFreeSlot: new Refusal(badState, 9),
  slotInUse: new Refusal(badState, 9),
  flashOpenFailed: new Refusal(unknown, 10),
  writeFailed: new Refusal(unknown, 12),
  noOffset: new Refusal(invalid, 20),
  noLength: new Refusal(invalid, 21),
  shortHeader: new Refusal(invalid, 22),
  badMagic: new Refusal(unknown, 23),
  badHash: new Refusal(invalid, 24),
  notNewer: new Refusal(badState, 27),
  alreadyPending: new Refusal(badState, 28),
  tooLarge: new Refusal(unknown, 30),
  overrun: new Refusal(unknown, 31),
  confirmDenied: new Refusal(ACCESS_DENIED, 32),
  testOfActive: new Refusal(unknown, 33),
};

export type ImageRefusals = typeof zephyr;

/** Mynewt speaks v1 alone, so only the general codes of the rest are ever sent. */
const mynewt: ImageRefusals = {
  ...zephyr,
  hashNotFound: new Refusal(invalid),
  noFreeSlot: new Refusal(noMemory),
  badMagic: new Refusal(invalid),
  testOfActive: new Refusal(badState),
};

export const imageRefusals: Record<DeviceProfile['dialect'], ImageRefusals> = { zephyr, mynewt };
