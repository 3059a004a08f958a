import { type DistributionPhase, formatAddress } from '../../../shell/protocol.js';
import type { Clock } from '../../clock.js';
import { encodeFwid, nordicCompanyId } from '../../firmware/fwid.js';
import { parseImage } from '../../firmware/image.js';
import type { Version } from '../../firmware/version.js';
import { type DeviceProfile, SimulatedDevice } from '../device/device.js';
import { generateImage } from '../generated-firmware.js';
import type { Random } from '../random.js';
import { type DistributorBuild, stockBuild } from './build.js';
import type { Envelope, Radio, Station, TransmitSettings } from './radio.js';
import { RunningStack } from './running-stack.js';
import { interpret, type ShellCommand } from './shell/interpreter.js';
import { meshCommands } from './shell/mesh-commands.js';
import type { Slot } from './update-client.js';
import { UpdateServer } from './update-server.js';

export interface DistributorOptions extends Partial<DistributorBuild> {
  address?: number;
  version?: string;
  /** As for a node. */
  companyId?: number | null;
  compositionHash?: number;
  appKeys?: readonly number[];
  device?: Partial<DeviceProfile>;
}

/** That of Nordic's distributor sample without the pairing responder. */
const sampleCompositionHash = 0xc5fb9f3e;
const sectorSize = 4096;
const replayListClearDelayMs = 5000;
/** SMP is up this much sooner than the shell's output. */
const muteAfterBootMs = 80;
const logColours = { err: '1;31', wrn: '1;33' } as const;

function uptime(milliseconds: number): string {
  return `${new Date(milliseconds).toISOString().slice(11, 23)},000`;
}

/** Nordic's distributor sample: an SMP device whose shell drives a mesh stack. */
export class SimulatedDistributor implements Station {
  readonly device: SimulatedDevice;
  readonly address: number;
  readonly build: DistributorBuild;
  readonly transmit: TransmitSettings;
  /** The sources that it listens to. Survives a reboot. */
  readonly replayList = new Set<number>();
  /** Sees each shell line before it runs. */
  onCommand: ((line: string) => void) | undefined;
  readonly #clock: Clock;
  readonly #radio: Radio;
  readonly #ownServer: UpdateServer;
  readonly #slots: Slot[] = [];
  /** Where in the second slot an upload starts. The sample sends from the slot's start regardless. */
  readonly #imageOffset: number;
  #stack: RunningStack;
  #commands: ShellCommand;
  #bootedAt: number;
  #muteUntil = 0;
  /** The reply of the command that is running, into which log lines fall. */
  #reply: { text: string } | undefined;

  constructor(clock: Clock, radio: Radio, random: Random, options: DistributorOptions = {}) {
    const { address = 0x0001, version = '1.0.0', companyId = nordicCompanyId, appKeys = [0] } = options;
    this.#clock = clock;
    this.#radio = radio;
    this.address = address;
    this.build = { ...stockBuild, ...options };
    this.transmit = this.build.transmit;
    this.#imageOffset = options.device?.bootMode === 'swap-offset' ? sectorSize : 0;
    this.device = new SimulatedDevice({
      clock,
      runningImage: generateImage({ version, size: 2048 }),
      profile: options.device,
      shell: (line, done) => this.#execute(line, done),
    });
    this.#ownServer = new UpdateServer(clock, {
      compositionHash: options.compositionHash ?? sampleCompositionHash,
      holdsImage: true,
      runningVersion: () => this.version,
      fwid: () => encodeFwid(this.version, companyId ?? undefined),
      erase: () => {},
      write: () => {},
      canWrite: () => false,
      verify: () => true,
      install: () => {
        this.device.requestSwap();
        this.device.reboot();
      },
    });

    const newStack = (): RunningStack =>
      new RunningStack(clock, radio, {
        address,
        appKeys,
        build: this.build,
        slots: this.#slots,
        read: (offset, length) => this.#readImage(offset, length),
        newBlobId: () => 1 + Math.floor(random() * 2 ** 32),
        phaseChanged: (phase) => this.device.print(`Distribution phase changed to ${phase}\r\n`),
        clearReplayList: () => void clock.setTimeout(() => this.replayList.clear(), replayListClearDelayMs),
        confirmImage: () => this.device.confirm(),
        crash: () => this.device.powerOff(),
      });
    this.#stack = newStack();
    this.#commands = meshCommands(this.#stack);
    this.#bootedAt = clock.now();
    this.device.observe({
      down: () => {
        this.#stack.stop();
        this.#ownServer.losePower();
        this.#reply = undefined;
        this.#stack = newStack();
        this.#commands = meshCommands(this.#stack);
      },
      up: () => {
        this.#bootedAt = clock.now();
        this.#muteUntil = clock.now() + muteAfterBootMs;
      },
    });
    radio.attach(address, this);
    radio.attach(address + 1, this);
  }

  get phase(): DistributionPhase {
    return this.#stack.server.phase;
  }

  get version(): Version {
    return parseImage(this.device.primary).version;
  }

  onAir(): boolean {
    return this.device.isUp;
  }

  subscribesTo(): boolean {
    return false;
  }

  admits(source: number): boolean {
    if (this.replayList.size < this.build.replayListSize) this.replayList.add(source);
    if (this.replayList.has(source)) return true;
    this.#log('err', 'bt_mesh_rpl: RPL is full!');
    this.#log(
      'wrn',
      `bt_mesh_transport: Replay: src ${formatAddress(source)} dst ${formatAddress(this.address)}`,
    );
    return false;
  }

  receive({ source, destination, appKeyIndex, message }: Envelope): void {
    if (destination === this.address) {
      this.#stack.receive(source, message);
      return;
    }
    this.#ownServer.receive(message, (answer, sent) =>
      this.#radio.send({ source: destination, destination: source, appKeyIndex, message: answer }, sent),
    );
  }

  #readImage(offset: number, length: number): Uint8Array {
    const data = new Uint8Array(length).fill(0xff);
    const start = offset - this.#imageOffset;
    const blank = Math.max(0, -start);
    if (blank < length) data.set(this.device.readSecondary(start + blank, length - blank), blank);
    return data;
  }

  #execute(line: string, done: (output: string, status: number) => void): void {
    this.onCommand?.(line);
    const reply = { text: '' };
    this.#reply = reply;
    const write = (text: string): void => {
      if (this.#clock.now() >= this.#muteUntil || reply.text === '') reply.text += text;
    };
    const finish = (status: number): void => {
      this.#reply = undefined;
      done(reply.text, status);
    };
    interpret({ mesh: this.#commands }, line, { write, finish, helpsOnError: this.build.helpsOnError });
  }

  #log(level: keyof typeof logColours, message: string): void {
    const stamp = uptime(this.#clock.now() - this.#bootedAt);
    const line = `[${stamp}] \x1b[${logColours[level]}m<${level}> ${message}\x1b[0m\r\n`;
    this.device.print(line);
    // The shell wipes its line, prints the log, and redraws its prompt with the command's first word.
    if (this.#reply) this.#reply.text += `\x1b[34D\x1b[J${line}\x1b[1;32m~$ \x1b[mmesh`;
  }
}
