import type { Clock } from '../../clock.js';
import { type McubootImage, parseImage } from '../../firmware/image.js';
import type { SigningKey } from '../../firmware/signing-key.js';
import type { DeviceBuffers } from '../../smp/transport.js';
import type { EndpointObserver, SmpEndpoint } from '../endpoint.js';
import { osGroupWithBoot } from './boot-commands.js';
import { Flash, imageIn } from './flash.js';
import type { Group } from './handler.js';
import { ImageGroup } from './image-group.js';
import { trigger } from './os-group.js';
import { type DeviceProfile, sampleProfile } from './profile.js';
import { recoveryGroups } from './recovery.js';
import { type DeviceShell, shellGroup } from './shell-group.js';
import { SmpServer } from './smp-server.js';

export type { DeviceProfile, DeviceShell };

/** Zephyr keeps answering for this long after it has acknowledged a reset. */
const RESET_DELAY_MS = 250;

export interface SimulatedDeviceOptions {
  clock: Clock;
  runningImage: Uint8Array;
  /** Makes it a device with two images, such as one for each core. */
  secondImage?: Uint8Array;
  /** The bootloader refuses an image that this key has not signed. Without it, only hashes are checked. */
  trustedKey?: SigningKey;
  /** True for an application that resets before it serves anything. */
  crashes?: (image: McubootImage) => boolean;
  profile?: Partial<DeviceProfile>;
  /** Without one, the shell group is not built in. */
  shell?: DeviceShell;
  /** The storage partition, where an application keeps its settings, was wiped over SMP. */
  onEraseStorage?: () => void;
  /** Called at each boot. Its handlers go over the built-in ones, command by command. */
  groups?: (device: SimulatedDevice) => Record<number, Group>;
}

/** An application on MCUboot, serving SMP. It starts powered on, and waits on the clock alone. */
export class SimulatedDevice implements SmpEndpoint {
  readonly profile: DeviceProfile;
  readonly buffers: DeviceBuffers;
  readonly #options: SimulatedDeviceOptions;
  readonly #flashes: [Flash, ...Flash[]];
  readonly #observers = new Set<EndpointObserver>();
  #server: SmpServer | undefined;
  /** Leads to the next restart while up, and to the end of booting while down. */
  #powerTimer: unknown;
  #recoveryIsAsked = false;
  #inRecovery = false;

  constructor(options: SimulatedDeviceOptions) {
    this.#options = options;
    this.profile = { ...sampleProfile, ...options.profile };
    this.buffers = { size: this.profile.bufferSize, count: this.profile.bufferCount };
    const { runningImage, secondImage, trustedKey } = options;
    this.#flashes = [new Flash(this.profile, runningImage, trustedKey)];
    // What cannot be read cannot be swapped out, and so is written over.
    const bootMode = this.profile.hidesSecondImage ? 'overwrite' : this.profile.bootMode;
    if (secondImage) this.#flashes.push(new Flash({ ...this.profile, bootMode }, secondImage, trustedKey));
    this.#serve(this.#applicationGroups());
  }

  get isUp(): boolean {
    return this.#server !== undefined;
  }

  /** The last boot ended in serial recovery. */
  get inRecovery(): boolean {
    return this.#inRecovery;
  }

  /** The whole slot, with 0xff where it is erased. */
  get primary(): Uint8Array {
    return this.#flashes[0].slots[0];
  }

  get secondary(): Uint8Array {
    return this.#flashes[0].slots[1];
  }

  /** What the bootloader last chose for this image number, if that is whole. */
  runningImage(number = 0): McubootImage | undefined {
    const flash = this.#flashes[number];
    return flash && imageIn(flash.running);
  }

  /** A copy, cut short at the end of the slot. */
  readSecondary(offset: number, length: number): Uint8Array {
    return this.secondary.slice(offset, offset + length);
  }

  writeSecondary(bytes: Uint8Array, offset = 0): void {
    this.secondary.set(bytes, offset);
  }

  /** Has the next boot try the secondary slot. */
  requestSwap(): void {
    this.#flashes[0].requestSwap(false);
  }

  confirm(): void {
    for (const flash of this.#flashes) flash.confirm();
  }

  receive(packet: Uint8Array, reply: (packet: Uint8Array) => void): void {
    this.#server?.receive(packet, reply);
  }

  observe(observer: EndpointObserver): () => void {
    this.#observers.add(observer);
    return () => this.#observers.delete(observer);
  }

  /** Writes to the console. Line ends are the caller's. */
  print(text: string): void {
    for (const observer of [...this.#observers]) observer.console?.(text);
  }

  reboot(): void {
    this.powerOff();
    this.powerOn();
  }

  /** As with the recovery button held during a reset. */
  rebootIntoRecovery(): void {
    this.#recoveryIsAsked = true;
    this.reboot();
  }

  powerOff(): void {
    this.#setPowerTimer(undefined);
    if (!this.#server) return;
    this.#server.stop();
    this.#server = undefined;
    for (const observer of [...this.#observers]) observer.down?.();
  }

  /** The device is up after the profile's `rebootMs`. */
  powerOn(): void {
    if (this.isUp) return;
    this.#setPowerTimer(this.#options.clock.setTimeout(() => this.#boot(), this.profile.rebootMs));
  }

  #setPowerTimer(timer: unknown): void {
    this.#options.clock.clearTimeout(this.#powerTimer);
    this.#powerTimer = timer;
  }

  #boot(): void {
    const [flash] = this.#flashes;
    const asked = this.#recoveryIsAsked;
    this.#recoveryIsAsked = false;
    if (!asked) for (const each of this.#flashes) each.runBootloader();
    // Only recovery can spoil the first slot. The image that a device is made with need not be signed.
    const isBootable = !this.#inRecovery || flash.accepts(flash.running);
    this.#inRecovery = asked || !isBootable;
    if (this.#inRecovery) {
      this.#serve(recoveryGroups(this.profile, flash, () => this.#scheduleReset()));
    } else if (this.#options.crashes?.(parseImage(flash.running))) {
      this.powerOn();
      return;
    } else {
      if (this.profile.confirmsAtBoot) this.confirm();
      this.#serve(this.#applicationGroups());
    }
    for (const observer of [...this.#observers]) observer.up?.();
  }

  #scheduleReset(): void {
    this.#setPowerTimer(this.#options.clock.setTimeout(() => this.reboot(), RESET_DELAY_MS));
  }

  #serve(groups: Record<number, Group>): void {
    this.#server = new SmpServer(this.#options.clock, this.profile, groups);
  }

  #applicationGroups(): Record<number, Group> {
    const { shell, onEraseStorage } = this.#options;
    const reset = (intoRecovery: boolean): void => {
      this.#recoveryIsAsked = intoRecovery;
      this.#scheduleReset();
    };
    const groups: Record<number, Group> = {
      0: osGroupWithBoot(this.profile, reset),
      1: new ImageGroup(this.profile, this.#flashes).handlers,
      9: shell ? shellGroup(this.profile, shell) : {},
      63: { 0: { write: trigger(() => onEraseStorage?.()) } },
    };
    for (const [id, added] of Object.entries(this.#options.groups?.(this) ?? {})) {
      groups[Number(id)] = { ...groups[Number(id)], ...added };
    }
    return groups;
  }
}
