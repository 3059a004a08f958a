import { decode } from 'cbor-x';
import { answerText } from '../../shell/reply-text.js';
import { SimulatedNetwork } from '../../src/sim/mesh/network.js';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { readTranscript } from './fixtures.js';

const sampleEveryMs = 200;
const isGet = ({ request }) => request?.body?.argv?.join(' ') === 'mesh models dfd get';
const isRows = ({ request }) => request?.body?.argv?.join(' ') === 'mesh models dfd receivers-get 0 8';
const isReset = ({ request }) => request?.group === 0 && request.id === 5;
const isPoll = (exchange) => (isGet(exchange) || isRows(exchange)) && /^(\[.*\] )?poll$/.test(exchange.note);
const phaseIn = (text) => /"phase": (\d+)/.exec(text)?.[1];
const progressIn = (text) => /"progress": (\d+)/.exec(text)?.[1];
const rowsIn = (text) =>
  [...text.matchAll(/"blob_addr": (\d+), "phase": (\d+), "status": (\d+), "blob_status": (\d+)/g)].map(
    ([, address, ...codes]) => [address, codes.join()],
  );

function append(sequence, value) {
  if (value !== undefined && sequence.at(-1) !== value) sequence.push(value);
}

/** The distinct phases, and the distinct states of each row, in the order seen. */
class History {
  phases = ['0'];
  rows = {};

  note(exchange, text) {
    if (!text.includes('blob_addr')) append(this.phases, phaseIn(text));
    if (!isRows(exchange)) return;
    for (const [address, codes] of rowsIn(text)) {
      this.rows[address] ??= [];
      append(this.rows[address], codes);
    }
  }
}

const happenings = [
  [
    /(0x\w+) (?:goes|is) out of range/,
    (network, address) => (network.node(address).faults.outOfRange = true),
  ],
  [/(0x\w+) is back/, (network, address) => (network.node(address).faults.outOfRange = false)],
  [/(0x\w+) loses power/, (network, address) => network.node(address).reboot()],
  [/distributor loses power/, (network) => network.distributor.device.reboot()],
  [
    /(0x\w+) is deaf for 4 s/,
    (network, address, clock) => {
      network.node(address).faults.outOfRange = true;
      // Whether 4 s hide all three copies of one chunk is chance; here that takes a second more.
      clock.setTimeout(() => (network.node(address).faults.outOfRange = false), 5000);
    },
  ],
];

/**
 * Sends a transcript's requests to a simulated network. Time follows the recording, and is aligned
 * again wherever a recorded poll shows a new phase or a new block.
 */
export class Replay {
  clock = new VirtualClock();
  recorded = new History();
  simulated = new History();
  /** Every exchange that is no poll, with the simulator's reply and what the nodes then ran. */
  answers = [];
  #offsetMs = 0;
  #milestone = { get: undefined, rows: undefined };

  /** `transcript` is the name of a fixture, or the lines of a recording. */
  constructor(transcript, options) {
    this.network = new SimulatedNetwork({ clock: this.clock, ...options });
    const exchanges = Array.isArray(transcript) ? transcript : readTranscript(transcript);
    this.polls = [exchanges.find(isGet), exchanges.find(isRows)].filter(Boolean);
    for (const exchange of exchanges) this.#play(exchange);
  }

  #play(exchange) {
    for (const [, time, text] of exchange.note.matchAll(/\[event at (\d+) ms: ([^\]]*)\]/g))
      this.#happen(Number(time), text);
    const expected = exchange.response?.body?.o ?? '';
    this.recorded.note(exchange, expected);
    if (isReset(exchange)) append(this.recorded.phases, '0');
    const kind = isGet(exchange) ? 'get' : 'rows';
    const milestoneIn = kind === 'get' ? phaseIn : progressIn;
    const isNew = milestoneIn(expected) !== this.#milestone[kind];
    if (isPoll(exchange) && isNew && (kind === 'get' || !['0', '50'].includes(progressIn(expected)))) {
      const deadline = 1.3 * exchange.t_ms + 30_000;
      while (milestoneIn(this.#look(exchange)) !== milestoneIn(expected) && this.clock.now() < deadline)
        this.#tick();
      // The recording saw the change up to one poll late.
      this.#offsetMs = this.clock.now() + 1000 - exchange.t_ms;
    } else if (isPoll(exchange)) {
      this.#look(exchange);
    } else {
      this.#waitFor(exchange.t_ms);
      const reply = this.#send(exchange, 15_000);
      this.simulated.note(exchange, reply?.body.o ?? '');
      this.answers.push({ exchange, reply, versions: this.network.nodes.map((node) => ({ ...node })) });
    }
    if (isGet(exchange) || isRows(exchange)) this.#milestone[kind] = milestoneIn(expected);
    else if (/dfd (start|cancel|apply|suspend)/.test(exchange.request?.body?.argv?.join(' ')))
      this.#milestone.get = phaseIn(expected);
  }

  #happen(recordedMs, text) {
    if (text.includes('power-cycled')) {
      this.network.distributor.device.powerOn();
      this.clock.advance(2000);
    }
    for (const [pattern, act] of happenings) {
      const match = pattern.exec(text);
      if (!match) continue;
      this.#waitFor(recordedMs);
      act(this.network, Number(match[1]), this.clock);
    }
  }

  #waitFor(recordedMs) {
    while (this.clock.now() + sampleEveryMs < recordedMs + this.#offsetMs) this.#tick();
    this.clock.advanceTo(recordedMs + this.#offsetMs);
  }

  #tick() {
    for (const poll of this.polls) this.#look(poll);
    this.clock.advance(sampleEveryMs);
  }

  #look(poll) {
    const text = this.#send(poll, 0)?.body.o ?? '';
    this.simulated.note(poll, text);
    return text;
  }

  #send(exchange, patienceMs) {
    let reply;
    this.network.distributor.device.receive(Buffer.from(exchange.request_hex, 'hex'), (packet) => {
      reply = { hex: Buffer.from(packet).toString('hex'), body: decode(packet.subarray(8)) };
    });
    const deadline = this.clock.now() + (exchange.response ? patienceMs : 2900);
    this.clock.advance(0);
    while (!reply && this.clock.now() < deadline) this.clock.advance(10);
    return reply;
  }
}

export const hasLogNoise = (output) => output?.includes('\x1b[J') ?? false;

/** For a noisy reply: what is left of it without the noise. */
export const withoutNoise = (body) => ({ ...body, o: answerText(body?.o ?? '') });
