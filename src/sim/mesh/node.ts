import type { Effect, TargetPhase } from '../../../shell/protocol.js';
import type { Clock } from '../../clock.js';
import { compositionHash } from '../../firmware/composition.js';
import { encodeFwid, nordicCompanyId } from '../../firmware/fwid.js';
import { type McubootImage, parseImage } from '../../firmware/image.js';
import { imageHashMatches } from '../../firmware/verify.js';
import { parseVersion, type Version } from '../../firmware/version.js';
import { sampleTargetComposition } from '../generated-firmware.js';
import type { Random } from '../random.js';
import { type Envelope, type Radio, type Station, sampleTransmitSettings } from './radio.js';
import { type Reply, slotCapacity, UpdateServer } from './update-server.js';

/** Things that go wrong. They may be changed while the simulation runs. */
export interface NodeFaults {
  outOfRange?: boolean;
  /** Loses power for good once it holds this share of an image. */
  diesAtPercent?: number;
  /** Restarts once, when it holds this share of an image. */
  rebootsAtPercent?: number;
  failsVerification?: boolean;
  /** Its bootloader refuses every new image, as with a wrong signing key. */
  refusesImages?: boolean;
  /** Never comes back from installing. */
  hangsAfterInstall?: boolean;
  /** Answers, but stores no chunk. */
  flashFails?: boolean;
  /** Repeats its last status late, after it was told to apply. */
  repeatsStatus?: boolean;
}

export interface NodeOptions extends NodeFaults {
  address: number;
  version?: string;
  /** Put before the version in the FWID, as from SDK 3.0; null gives the older, bare form. */
  companyId?: number | null;
  compositionHash?: number;
  groups?: readonly number[];
  appKeys?: readonly number[];
  /** From losing power to being back on the air, a swap included. */
  rebootMs?: number;
  /** How long it stays in Applying before it restarts. Unlike Zephyr's nodes, it tells its old firmware meanwhile. */
  lingersMs?: number;
  /** How long it takes to answer. Random by default, which decides who gets into a full replay list. */
  answerDelayMs?: number;
}

const sampleCompositionHash = compositionHash(sampleTargetComposition);

function bootable(flash: Uint8Array): McubootImage | undefined {
  try {
    const image = parseImage(flash);
    return imageHashMatches(image) ? image : undefined;
  } catch {
    return undefined;
  }
}

/** A mesh node with flash and a bootloader. */
export class SimulatedNode implements Station {
  readonly transmit = sampleTransmitSettings;
  readonly address: number;
  readonly faults: NodeFaults;
  readonly groups: Set<number>;
  /** What it runs, whatever anyone reports. */
  version: Version;
  /** The image that it last installed. */
  installedImage: Uint8Array | undefined;
  provisioned = true;
  /** Told each time that the bootloader has installed an image. */
  onInstall: ((image: Uint8Array) => void) | undefined;
  readonly #clock: Clock;
  readonly #radio: Radio;
  readonly #random: Random;
  readonly #options: NodeOptions;
  readonly #server: UpdateServer;
  #flash: Uint8Array | undefined;
  #powered = true;
  #bootTimer: unknown;

  constructor(clock: Clock, radio: Radio, random: Random, options: NodeOptions) {
    const { address, version = '0.9.0', companyId = nordicCompanyId, groups = [], lingersMs } = options;
    this.#clock = clock;
    this.#radio = radio;
    this.#random = random;
    this.#options = options;
    this.address = address;
    this.faults = { ...options };
    this.groups = new Set(groups);
    this.version = parseVersion(version);
    this.#server = new UpdateServer(clock, {
      compositionHash: options.compositionHash ?? sampleCompositionHash,
      holdsImage: false,
      answersWhileApplying: lingersMs !== undefined,
      runningVersion: () => this.version,
      fwid: () => encodeFwid(this.version, companyId ?? undefined),
      erase: (offset, length) => this.slot.fill(0xff, offset, offset + length),
      write: (offset, data, imageSize) => this.#write(offset, data, imageSize),
      canWrite: () => !this.faults.flashFails,
      verify: () => !this.faults.failsVerification,
      install: (effect) => {
        if (lingersMs === undefined) this.#install(effect);
        else this.#bootTimer = clock.setTimeout(() => this.#install(effect), lingersMs);
      },
    });
    radio.attach(address, this);
  }

  get phase(): TargetPhase {
    return this.#server.phase;
  }

  /** The flash that receives an update. */
  get slot(): Uint8Array {
    this.#flash ??= new Uint8Array(slotCapacity).fill(0xff);
    return this.#flash;
  }

  powerOff(): void {
    this.#clock.clearTimeout(this.#bootTimer);
    this.#powered = false;
    this.#server.losePower();
  }

  powerOn(): void {
    this.#powered = true;
  }

  reboot(): void {
    this.powerOff();
    this.#bootTimer = this.#clock.setTimeout(() => this.powerOn(), this.#options.rebootMs ?? 1500);
  }

  onAir(): boolean {
    return this.#powered && this.provisioned && !this.faults.outOfRange;
  }

  subscribesTo(group: number): boolean {
    return this.groups.has(group);
  }

  admits(): boolean {
    return true;
  }

  receive({ source, appKeyIndex, message }: Envelope): void {
    if (!(this.#options.appKeys ?? [0]).includes(appKeyIndex)) return;
    const reply: Reply = (answer, sent) => {
      const envelope = { source: this.address, destination: source, appKeyIndex, message: answer };
      const delayMs = this.#options.answerDelayMs ?? 20 + 30 * this.#random();
      this.#clock.setTimeout(() => this.#radio.send(envelope, sent), delayMs);
    };
    if (this.faults.repeatsStatus && message.type === 'update-apply' && this.phase === 'verify-ok') {
      const message = this.#server.status('success');
      this.#radio.send({ source: this.address, destination: source, appKeyIndex, message });
    }
    this.#server.receive(message, reply);
  }

  #write(offset: number, data: Uint8Array, imageSize: number): void {
    this.slot.set(data, offset);
    const percent = (100 * (offset + data.length)) / imageSize;
    const { diesAtPercent = Number.POSITIVE_INFINITY, rebootsAtPercent = Number.POSITIVE_INFINITY } =
      this.faults;
    if (percent >= diesAtPercent) {
      this.faults.diesAtPercent = undefined;
      this.#clock.setTimeout(() => this.powerOff(), 0);
    } else if (percent >= rebootsAtPercent) {
      this.faults.rebootsAtPercent = undefined;
      this.#clock.setTimeout(() => this.reboot(), 0);
    }
  }

  #install(effect: Effect): void {
    // The mesh settings go first, whatever the bootloader then makes of the image.
    if (effect === 'unprovisioned') this.provisioned = false;
    const image = this.faults.refusesImages ? undefined : bootable(this.slot);
    if (image) {
      this.version = image.version;
      this.installedImage = Uint8Array.from(image.bytes);
      this.onInstall?.(this.installedImage);
    }
    this.#flash = undefined;
    if (this.faults.hangsAfterInstall) this.powerOff();
    else this.reboot();
  }
}
