import { isUnicast } from '../../../shell/protocol.js';
import type { Clock } from '../../clock.js';
import type { Random } from '../random.js';
import { Crowding } from './crowding.js';
import { isAnswer, type Message, segmentCount } from './messages.js';

export interface Envelope {
  source: number;
  destination: number;
  appKeyIndex: number;
  message: Message;
}

/** The build settings that decide how fast a device sends. */
export interface TransmitSettings {
  /** How often each packet is advertised. */
  transmissions: number;
  segmentIntervalMs: number;
  /** How often a segmented message to a group is sent in full. */
  groupPasses: number;
}

export const sampleTransmitSettings: TransmitSettings = {
  transmissions: 3,
  segmentIntervalMs: 60,
  groupPasses: 3,
};

export interface Station {
  readonly transmit: TransmitSettings;
  /** Powered, in range and on the network. */
  onAir(): boolean;
  subscribesTo(group: number): boolean;
  /** Asked for each packet: false when the replay list has no room for the source. */
  admits(source: number): boolean;
  receive(envelope: Envelope): void;
}

export interface RadioOptions {
  /** The chance of missing one advertising event. */
  loss: number;
  /** Whether every node relays, which crowds out some answers. */
  relaying: boolean;
}

const unicastPasses = 4;
const unicastRetransmitMs = 500;
const groupRetransmitMs = 250;
const partialAckDelayMs = 150;
const firstEventMs = 10;

const packetMs = ({ transmissions, segmentIntervalMs }: TransmitSettings): number =>
  Math.max(segmentIntervalMs, 4 + 25 * transmissions);

type Sent = (acknowledged: boolean) => void;

/** One hop of air, with the segmentation and retransmission timers of Zephyr's defaults. No collisions. */
export class Radio {
  loss: number;
  readonly #clock: Clock;
  readonly #random: Random;
  readonly #crowding: Crowding | undefined;
  readonly #stations = new Map<number, Station>();

  constructor(clock: Clock, random: Random, { loss, relaying }: RadioOptions) {
    this.#clock = clock;
    this.#random = random;
    this.loss = loss;
    this.#crowding = relaying ? new Crowding(clock) : undefined;
  }

  attach(address: number, station: Station): void {
    this.#stations.set(address, station);
  }

  /** `sent` is told false only when a segmented message to one node was never acknowledged. */
  send(envelope: Envelope, sent: Sent = () => {}): void {
    const sender = this.#stations.get(envelope.source) as Station;
    const segments = segmentCount(envelope.message);
    const receiver = this.#stations.get(envelope.destination);
    if (receiver === sender) {
      this.#after(1, () => {
        sender.receive(envelope);
        sent(true);
      });
    } else if (segments > 0 && isUnicast(envelope.destination)) {
      const drowned = isAnswer(envelope.message) && this.#crowding?.drowns(envelope.source) === true;
      this.#sendAcknowledged(envelope, sender, segments, drowned, sent);
    } else {
      this.#sendBlind(envelope, sender, segments, sent);
    }
  }

  #sendBlind(envelope: Envelope, sender: Station, segments: number, sent: Sent): void {
    const packet = packetMs(sender.transmit);
    const lacking = new Map<number, number>();
    for (const address of this.#addressees(envelope)) lacking.set(address, Math.max(segments, 1));

    const deliver = (): void => {
      const complete: number[] = [];
      for (const [address, count] of lacking) {
        const left = count - this.#heard(count, envelope.source, address);
        if (left > 0) lacking.set(address, left);
        else complete.push(address);
      }
      if (complete.length > 0 && !isUnicast(envelope.destination)) this.#crowding?.askedAtOnce(complete);
      for (const address of complete) {
        lacking.delete(address);
        this.#stations.get(address)?.receive(envelope);
      }
    };
    const passes = segments > 0 ? sender.transmit.groupPasses : 1;
    const passMs = segments > 0 ? (segments - 1) * packet + groupRetransmitMs : packet;
    for (let pass = 0; pass < passes; pass++) {
      this.#after(pass * passMs + Math.max(segments - 1, 0) * packet + firstEventMs, deliver);
    }
    this.#after(passes * passMs, () => sent(true));
  }

  #sendAcknowledged(
    envelope: Envelope,
    sender: Station,
    segments: number,
    drowned: boolean,
    sent: Sent,
  ): void {
    const { source, destination } = envelope;
    const packet = packetMs(sender.transmit);
    let lacking = segments;
    let unacknowledged = segments;
    const pass = (number: number): void => {
      this.#after(unacknowledged * packet, () => {
        const resent = unacknowledged - lacking;
        const fresh = this.#heard(lacking, source, destination);
        const heardAny = fresh > 0 || this.#heard(resent, source, destination) > 0;
        lacking -= fresh;
        if (fresh > 0 && lacking === 0 && !drowned) this.#stations.get(destination)?.receive(envelope);
        const acknowledged = heardAny && this.#heard(1, destination, source) > 0;
        if (acknowledged) unacknowledged = lacking;
        if (unacknowledged === 0) return sent(true);
        const pause = acknowledged ? partialAckDelayMs : unicastRetransmitMs - packet;
        this.#after(pause, () => (number < unicastPasses ? pass(number + 1) : sent(false)));
      });
    };
    pass(1);
  }

  #addressees({ source, destination }: Envelope): number[] {
    if (isUnicast(destination)) return [destination];
    const members: number[] = [];
    for (const [address, station] of this.#stations) {
      if (address !== source && station.subscribesTo(destination)) members.push(address);
    }
    return members;
  }

  /** How many of `packets` get from one station into another. */
  #heard(packets: number, from: number, to: number): number {
    const sender = this.#stations.get(from);
    const receiver = this.#stations.get(to);
    if (!sender?.onAir() || !receiver?.onAir()) return 0;
    const missChance = this.loss ** sender.transmit.transmissions;
    let heard = 0;
    for (let packet = 0; packet < packets; packet++) {
      if ((missChance === 0 || this.#random() >= missChance) && receiver.admits(from)) heard++;
    }
    return heard;
  }

  #after(delayMs: number, callback: () => void): void {
    this.#clock.setTimeout(callback, delayMs);
  }
}
