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
const imageSlot = z.object({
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

export const listCommand: Command<ImageSlot[]> = {
  name: 'image list',
  group: groups.image,
  id: 0,
  op: 'read',
  repeatable: true,
  reply: z.object({ images: z.array(imageSlot) }).transform(({ images }) => images),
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

/** `slot` counts across images; by default it is the one that is not running. */
export async function eraseSlot(client: SmpClient, slot?: number, options?: RequestOptions): Promise<void> {
  try {
    await client.request(eraseCommand, { slot }, options);
  } catch (error) {
    // Zephyr 3.4 reports a slot that is already blank as the image group's "unknown" error.
    if (!hasReturnCode(error, 1, groups.image)) throw error;
  }
}
