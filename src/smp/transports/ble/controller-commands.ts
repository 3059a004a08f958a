import type { Clock } from '../../../clock.js';
import { h4Type } from './virtual-hci.js';

const opcodes = { reset: 0x0c03, setRandomAddress: 0x2005 };
const events = { commandComplete: 0x0e, commandStatus: 0x0f };

/** Where the own address type lies in the H4 packets that scan and connect, legacy and extended. */
const ownAddressTypeAt = new Map([
  [0x200b, 9],
  [0x200d, 16],
  [0x2041, 4],
  [0x2043, 5],
]);
const randomAddressType = 1;

const answerLimitMs = 3000;

export interface CommandOptions {
  clock: Clock;
  /** As in `c0:11:22:33:44:55`. Without it, the controller's public address is used. */
  randomAddress: string | undefined;
  write(packet: Buffer): void;
  /** A command went unanswered. Nothing more is sent. */
  silent(): void;
}

function answeredOpcode(packet: Buffer): number | undefined {
  if (packet[0] !== h4Type.event || packet.length < 7) return undefined;
  if (packet[1] === events.commandComplete) return packet.readUInt16LE(4);
  return packet[1] === events.commandStatus ? packet.readUInt16LE(5) : undefined;
}

/**
 * Does for a bare controller what noble leaves to the kernel. Commands go one at a time, since a controller
 * may have one buffer for them; and they use a random address, since a dongle often has no public one.
 */
export class ControllerCommands {
  readonly #options: CommandOptions;
  /** The first has been sent. */
  readonly #waiting: Buffer[] = [];
  #timer: unknown;
  #isClosed = false;

  constructor(options: CommandOptions) {
    this.#options = options;
  }

  fromHost(packet: Buffer): void {
    if (this.#isClosed) return;
    if (packet[0] !== h4Type.command) {
      this.#options.write(packet);
      return;
    }
    const wasIdle = this.#waiting.length === 0;
    this.#waiting.push(...this.#withOwnAddress(packet));
    if (wasIdle) this.#sendFirst();
  }

  fromController(packet: Buffer): void {
    const [first] = this.#waiting;
    if (!first || answeredOpcode(packet) !== first.readUInt16LE(1)) return;
    this.#options.clock.clearTimeout(this.#timer);
    this.#waiting.shift();
    this.#sendFirst();
  }

  close(): void {
    this.#isClosed = true;
    this.#waiting.length = 0;
    this.#options.clock.clearTimeout(this.#timer);
  }

  #withOwnAddress(command: Buffer): Buffer[] {
    const { randomAddress } = this.#options;
    if (randomAddress === undefined) return [command];
    const opcode = command.readUInt16LE(1);
    const typeAt = ownAddressTypeAt.get(opcode);
    if (typeAt !== undefined) command.writeUInt8(randomAddressType, typeAt);
    if (opcode !== opcodes.reset) return [command];
    // A reset clears the address, and noble sends one before it connects.
    const address = Buffer.from(randomAddress.replace(/[:-]/g, ''), 'hex').reverse();
    const setAddress = Buffer.of(h4Type.command, 0, 0, address.length, ...address);
    setAddress.writeUInt16LE(opcodes.setRandomAddress, 1);
    return [command, setAddress];
  }

  #sendFirst(): void {
    const [first] = this.#waiting;
    if (!first) return;
    this.#timer = this.#options.clock.setTimeout(this.#options.silent, answerLimitMs);
    this.#options.write(first);
  }
}
