import type { Clock } from '../../clock.js';
import type { DeviceBuffers } from '../../smp/transport.js';
import type { EndpointObserver, SmpEndpoint } from '../endpoint.js';
import { Flash } from './flash.js';
import type { Group } from './handler.js';
import { ImageGroup } from './image-group.js';
import { osGroup, trigger } from './os-group.js';
import { type DeviceProfile, sampleProfile } from './profile.js';
import { type DeviceShell, shellGroup } from './shell-group.js';
import { SmpServer } from './smp-server.js';

export type { DeviceProfile, DeviceShell };

/** Zephyr keeps answering for this long after it has acknowledged a reset. */
const RESET_DELAY_MS = 250;

export interface SimulatedDeviceOptions {
  clock: Clock;
  runningImage: Uint8Array;
  profile?: Partial<DeviceProfile>;
  /** Without one, the shell group is not built in. */
  shell?: DeviceShell;
  /** The storage partition, where an application keeps its settings, was wiped over SMP. */
  onEraseStorage?: () => void;
  /** Called at each boot. Its handlers go over the built-in ones, command by command. */
  groups?: (device: SimulatedDevice) => Record<number, Group>;
}

/** A Zephyr application on MCUboot, serving SMP. It starts powered on, and waits on the clock alone. */
export class SimulatedDevice implements SmpEndpoint {
  readonly profile: DeviceProfile;
  readonly buffers: DeviceBuffers;
  readonly #options: SimulatedDeviceOptions;
  readonly #flash: Flash;
  readonly #observers = new Set<EndpointObserver>();
  #server: SmpServer | undefined;
  /** Leads to the next restart while up, and to the end of booting while down. */
  #powerTimer: unknown;

  constructor(options: SimulatedDeviceOptions) {
    this.#options = options;
    this.profile = { ...sampleProfile, ...options.profile };
    this.buffers = { size: this.profile.bufferSize, count: this.profile.bufferCount };
    this.#flash = new Flash(this.profile.slotSize, options.runningImage);
    this.#startServer();
  }

  get isUp(): boolean {
    return this.#server !== undefined;
  }

  /** The whole slot, with 0xff where it is erased. */
  get primary(): Uint8Array {
    return this.#flash.primary;
  }

  get secondary(): Uint8Array {
    return this.#flash.secondary;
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
    this.#flash.requestSwap(false);
  }

  confirm(): void {
    this.#flash.confirm();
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
    this.#flash.runBootloader();
    if (this.profile.confirmsAtBoot) this.confirm();
    this.#startServer();
    for (const observer of [...this.#observers]) observer.up?.();
  }

  #startServer(): void {
    const { clock, shell, onEraseStorage } = this.#options;
    const scheduleReset = (): void =>
      this.#setPowerTimer(clock.setTimeout(() => this.reboot(), RESET_DELAY_MS));
    const groups: Record<number, Group> = {
      0: osGroup(this.profile, scheduleReset),
      1: new ImageGroup(this.profile, this.#flash).handlers,
      9: shell ? shellGroup(this.profile, shell) : {},
      63: { 0: { write: trigger(() => onEraseStorage?.()) } },
    };
    for (const [id, added] of Object.entries(this.#options.groups?.(this) ?? {})) {
      groups[Number(id)] = { ...groups[Number(id)], ...added };
    }
    this.#server = new SmpServer(clock, this.profile, groups);
  }
}
