import type { DistributionPhase } from '../../../shell/protocol.js';
import type { Clock } from '../../clock.js';
import type { DistributorBuild } from './build.js';
import { DistributionServer } from './distribution-server.js';
import type { Answer, Message, Request } from './messages.js';
import type { Radio } from './radio.js';
import { errno } from './shell/interpreter.js';
import type { MeshStack } from './shell/stack.js';
import type { Slot } from './update-client.js';

/** What outlives a reboot. */
export interface StackHost
  extends Pick<MeshStack, 'build' | 'address' | 'slots' | 'clearReplayList' | 'confirmImage' | 'crash'> {
  readonly appKeys: readonly number[];
  read(offset: number, length: number): Uint8Array;
  newBlobId(): number;
  phaseChanged(phase: DistributionPhase): void;
}

const queryTimeoutMs = 10_000;

/** The distributor's mesh stack from one boot to the next. */
export class RunningStack implements MeshStack {
  readonly build: DistributorBuild;
  readonly address: number;
  readonly slots: Slot[];
  readonly server: DistributionServer;
  readonly target = { address: 0, appKeyIndex: 0, shellInitialized: false };
  readonly clearReplayList: () => void;
  readonly confirmImage: () => void;
  readonly crash: () => void;
  readonly #clock: Clock;
  readonly #radio: Radio;
  readonly #appKeys: readonly number[];
  #pending:
    | { source: number; expected: Answer['type']; settle(answer: Message): void; timer: unknown }
    | undefined;

  constructor(clock: Clock, radio: Radio, host: StackHost) {
    this.#clock = clock;
    this.#radio = radio;
    this.#appKeys = host.appKeys;
    this.build = host.build;
    this.address = host.address;
    this.slots = host.slots;
    this.clearReplayList = host.clearReplayList;
    this.confirmImage = host.confirmImage;
    this.crash = host.crash;
    this.server = new DistributionServer(clock, {
      ...host,
      maxReceivers: host.build.maxReceivers,
      confirmsEarly: host.build.confirmsEarly,
      ownUpdateAddress: host.address + 1,
      transmit: (destination, appKeyIndex, message, sent) =>
        radio.send({ source: host.address, destination, appKeyIndex, message }, sent),
    });
  }

  send(destination: number, message: Request): number {
    const { appKeyIndex } = this.target;
    if (destination === 0 || !this.#appKeys.includes(appKeyIndex)) return errno.invalid;
    this.#radio.send({ source: this.address, destination, appKeyIndex, message });
    return 0;
  }

  query<Type extends Answer['type']>(
    destination: number,
    request: Request,
    expected: Type,
    settle: (answer: Extract<Answer, { type: Type }> | number) => void,
  ): void {
    const error = this.send(destination, request);
    if (error !== 0) {
      settle(error);
      return;
    }
    const end = (answer: Message | number): void => {
      this.#abandonQuery();
      settle(answer as Extract<Answer, { type: Type }> | number);
    };
    const timer = this.#clock.setTimeout(() => end(errno.noAnswer), queryTimeoutMs);
    this.#pending = { source: destination, expected, settle: end, timer };
  }

  receive(source: number, message: Message): void {
    this.server.client.receive(source, message);
    if (this.#pending?.source === source && this.#pending.expected === message.type)
      this.#pending.settle(message);
  }

  stop(): void {
    this.#abandonQuery();
    this.server.client.stop();
  }

  #abandonQuery(): void {
    this.#clock.clearTimeout(this.#pending?.timer);
    this.#pending = undefined;
  }
}
