import { onTestFinished } from 'vitest';
import { serveUdp } from '../../src/sim/links/udp.js';
import { decodeBody, decodeHeader } from '../../src/smp/packet.js';

const tickMs = 10;
const stepMs = 1000;

/** A simulated device on UDP, whose time runs fast and can be halted at an exact moment. */
export class Stage {
  /** In upload requests, repeats included. */
  uploadedBytes = 0;
  /** While this holds, time passes only as far as the device needs to answer. */
  crawls = () => false;
  #clock;
  #state = 'running';
  #unanswered = 0;
  #wanted;

  static async open(endpoint, clock) {
    const stage = new Stage();
    stage.#clock = clock;
    const server = await serveUdp({ receive: (packet, reply) => stage.#receive(endpoint, packet, reply) });
    stage.connection = server.connection;
    const ticking = setInterval(() => stage.#run(), tickMs);
    onTestFinished(() => clearInterval(ticking) ?? server.close());
    return stage;
  }

  /** From the first moment at which the condition holds, nothing goes in or out, not even a reply that is due. */
  haltWhen(condition) {
    return new Promise((reached) => {
      this.#wanted = { condition, reached };
    });
  }

  /** With the next request, so that a new process finds the device as the old one left it. */
  goOn() {
    this.#state = 'waiting';
  }

  #isHalted() {
    if (this.#wanted?.condition()) {
      this.#wanted.reached();
      this.#wanted = undefined;
      this.#state = 'halted';
    }
    return this.#state === 'halted';
  }

  #receive(endpoint, packet, reply) {
    if (this.#isHalted()) return;
    this.#state = 'running';
    const { group, id } = decodeHeader(packet);
    if (group === 1 && id === 1) this.uploadedBytes += decodeBody(packet).data.length;
    this.#unanswered += 1;
    endpoint.receive(packet, (answer) => {
      this.#unanswered -= 1;
      if (!this.#isHalted()) reply(answer);
    });
    this.#run(0);
  }

  #run(durationMs = stepMs) {
    const end = this.#clock.now() + durationMs;
    while (!this.#isHalted() && this.#state === 'running' && !(this.crawls() && this.#unanswered === 0)) {
      const due = Math.min(this.#clock.nextDue() ?? Number.POSITIVE_INFINITY, end);
      this.#clock.advanceTo(due);
      if (due === end) return;
    }
  }
}
