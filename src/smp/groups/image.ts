import { z } from 'zod';
import type { RequestOptions, SmpClient } from '../client.js';
import { type Command, emptyReply, unsigned } from '../command.js';
import { groups, hasReturnCode } from '../smp-error.js';

/** How long a device may take to erase a slot. */
export const ERASE_TIMEOUT_MS = 40_000;

export interface ImageSlot {
  image: number;
  slot: number;
  /** As `1.2.3+4`, the way that versions of image files are printed. */
  version: string;
  /** The stored hash TLV, which the device does not check. Empty when the device gives none. */
  hash: Uint8Array;
  active: boolean;
  confirmed: boolean;
  pending: boolean;
  permanent: boolean;
  bootable: boolean;
}

export interface ImageState {
  /** Empty and unreadable slots are left out. */
  images: ImageSlot[];
  /** Of Mynewt's split images: 0 not applicable, 1 not matching, 2 matching. */
  splitStatus: number;
}

export interface ImageStateChange {
  /** Without one, `confirm` means the running image. */
  hash?: Uint8Array;
  /** False marks the image for one trial boot. True keeps it, with no trial if it is not yet running. */
  confirm: boolean;
}

/** The flash that a device has for one image. */
export interface ImageSlotSizes {
  image: number;
  /** A slot that the device cannot open has no `size`. `uploadImageId` is the image number that leads to it. */
  slots: { slot: number; size?: number; uploadImageId?: number }[];
  maxImageSize?: number;
}

export interface UploadReply {
  /** The next byte that the device wants. */
  off: number;
  /** In the last reply of a build that checks the flash against the upload's SHA-256. */
  match?: boolean;
}

/** Devices write `1.2.3.4`, and leave out a build number of 0. */
function withBuildNumber(version: string): string {
  const [, release, build = '0'] = /^(\d+\.\d+\.\d+)(?:\.(\d+))?$/.exec(version) ?? [];
  return release ? `${release}+${build}` : version;
}

const flag = z.boolean().default(false);
export const imageSlot = z.object({
  image: unsigned.default(0),
  slot: unsigned,
  version: z.string().transform(withBuildNumber),
  hash: z.instanceof(Uint8Array).default(() => new Uint8Array()),
  active: flag,
  confirmed: flag,
  pending: flag,
  permanent: flag,
  bootable: flag,
});

const imageState = z.object({ images: z.array(imageSlot), splitStatus: unsigned.default(0) });

const slotSize = z
  .object({ slot: unsigned, size: unsigned.optional(), upload_image_id: unsigned.optional() })
  .transform(({ upload_image_id: uploadImageId, ...slot }) => ({ ...slot, uploadImageId }));
const imageSlotSizes = z
  .object({ image: unsigned, slots: z.array(slotSize), max_image_size: unsigned.optional() })
  .transform(({ max_image_size: maxImageSize, ...image }) => ({ ...image, maxImageSize }));

export const listCommand: Command<ImageSlot[]> = {
  name: 'image list',
  group: groups.image,
  id: 0,
  op: 'read',
  repeatable: true,
  reply: imageState.transform(({ images }) => images),
};

const readStateCommand: Command<ImageState> = { ...listCommand, reply: imageState };

const writeStateCommand: Command<ImageState> = {
  name: 'image test or confirm',
  group: groups.image,
  id: 0,
  op: 'write',
  // After a restart in between, a confirm without a hash would mean another image.
  repeatable: false,
  reply: imageState,
};

/** Only ever read: on Mynewt, a write with this id erases the boot state. */
const slotInfoCommand: Command<ImageSlotSizes[]> = {
  name: 'slot info',
  group: groups.image,
  id: 6,
  op: 'read',
  repeatable: true,
  reply: z.object({ images: z.array(imageSlotSizes) }).transform(({ images }) => images),
};

export const uploadCommand: Command<UploadReply> = {
  name: 'image upload',
  group: groups.image,
  id: 1,
  op: 'write',
  repeatable: false,
  reply: z.object({ off: unsigned, match: z.boolean().optional() }),
};

export const eraseCommand: Command<object> = {
  name: 'image erase',
  group: groups.image,
  id: 5,
  op: 'write',
  repeatable: false,
  timeoutMs: ERASE_TIMEOUT_MS,
  reply: emptyReply,
};

export function listImages(client: SmpClient, options?: RequestOptions): Promise<ImageSlot[]> {
  return client.request(listCommand, {}, options);
}

export function readImageState(client: SmpClient, options?: RequestOptions): Promise<ImageState> {
  return client.request(readStateCommand, {}, options);
}

/** Tests or confirms an image, and gives the state that follows. */
export function setImageState(
  client: SmpClient,
  { hash, confirm }: ImageStateChange,
  options?: RequestOptions,
): Promise<ImageState> {
  return client.request(writeStateCommand, { hash, confirm }, options);
}

export function slotInfo(client: SmpClient, options?: RequestOptions): Promise<ImageSlotSizes[]> {
  return client.request(slotInfoCommand, {}, options);
}

/** `slot` counts across images; by default it is the one that is not running. */
export async function eraseSlot(client: SmpClient, slot?: number, options?: RequestOptions): Promise<void> {
  try {
    await client.request(eraseCommand, { slot }, options);
  } catch (error) {
    // Zephyr 3.4 reports a slot that is already blank as the image group's "unknown" error.
    if (!hasReturnCode(error, 1, groups.image)) throw error;
  }
}
