import type { BootMode } from '../../smp/groups/bootloader.js';

/** How the device's firmware was built, and how fast its hardware is. */
export interface DeviceProfile {
  /** Whose SMP server it runs. */
  dialect: 'zephyr' | 'mynewt';
  /** Bytes in each SMP buffer, header included. */
  bufferSize: number;
  bufferCount: number;
  /** Answers the buffer parameters and bootloader info commands. */
  describesItself: boolean;
  /**
   * `v1-only` ignores the version bits, as Mynewt does. `refuses-v2` and `refuses-v1` answer the
   * other version with an error, and `drops-v2` not at all.
   */
  protocol: 'both' | 'v1-only' | 'refuses-v2' | 'drops-v2' | 'refuses-v1';
  bootMode: BootMode;
  /** The bootloader erases an image whose version is below the running one. */
  noDowngrade: boolean;
  /** Serial recovery is built in. Some builds list an image there as an application would, with flags. */
  recovery: 'none' | 'plain' | 'with-flags';
  slotSize: number;
  /** Answers the slot info command. */
  describesSlots: boolean;
  /** A pending image may be erased or written over. */
  erasesPending: boolean;
  /** The second image's own slot cannot be read, like the network core's on an nRF5340. */
  hidesSecondImage: boolean;
  /** The second image may be confirmed while it runs. Zephyr denies that by default. */
  confirmsSecondImage: boolean;
  /** Compares the flash with an upload's SHA-256. */
  imageCheck: boolean;
  /** Only whole multiples of this are kept from a chunk that is not the last. */
  writeAlignment: number;
  /** The application confirms itself, so that a tested image never reverts. */
  confirmsAtBoot: boolean;
  /** In bytes, as is the limit on output. */
  shellLineLimit: number;
  shellOutputLimit: number;
  /** Gives a shell command's status as `rc` and not as `ret`. */
  legacyShellStatus: boolean;
  /** From finishing a request to its reply. Later requests are served meanwhile. */
  replyLatencyMs: number;
  /** How long erasing a slot that holds data blocks the server. */
  eraseMs: number;
  rebootMs: number;
}

/** Nordic's distributor sample. */
export const sampleProfile: DeviceProfile = {
  dialect: 'zephyr',
  bufferSize: 2475,
  bufferCount: 4,
  describesItself: true,
  protocol: 'both',
  bootMode: 'swap-move',
  noDowngrade: false,
  recovery: 'none',
  slotSize: 483_328,
  describesSlots: false,
  erasesPending: false,
  hidesSecondImage: false,
  confirmsSecondImage: false,
  imageCheck: false,
  writeAlignment: 1,
  confirmsAtBoot: true,
  shellLineLimit: 255,
  shellOutputLimit: 999,
  legacyShellStatus: false,
  replyLatencyMs: 0,
  eraseMs: 0,
  rebootMs: 1500,
};

/** How the other two recorded builds differ from the sample. */
export const wideBuild: Partial<DeviceProfile> = { imageCheck: true };
export const smallBuild: Partial<DeviceProfile> = { bufferSize: 384, describesItself: false };

export const mynewtBuild: Partial<DeviceProfile> = {
  dialect: 'mynewt',
  protocol: 'v1-only',
  describesItself: false,
  writeAlignment: 4,
  legacyShellStatus: true,
};
