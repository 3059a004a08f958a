import type { Clock } from '../../clock.js';
import { type Group, generalCode, type Handler, Refusal } from './handler.js';
import type { DeviceProfile } from './profile.js';
import { encodeReplyBody, type ReplyMap } from './reply-encoder.js';

const HEADER_BYTES = 8;
const op = { read: 0, readReply: 1, write: 2, writeReply: 3 };
const versionBits = { v1: 0, v2: 1 };

interface Job {
  packet: Buffer;
  reply(packet: Uint8Array): void;
}

const opOf = (packet: Buffer): number => packet.readUInt8(0) % 8;
const groupOf = (packet: Buffer): number => packet.readUInt16BE(4);

/** Zephyr's SMP server for the span of one boot: one request at a time, out of a fixed pool of buffers. */
export class SmpServer {
  readonly #clock: Clock;
  readonly #profile: DeviceProfile;
  readonly #groups: Record<number, Group>;
  readonly #queue: Job[] = [];
  #freeBuffers: number;
  #serving = false;
  #stopped = false;

  constructor(clock: Clock, profile: DeviceProfile, groups: Record<number, Group>) {
    this.#clock = clock;
    this.#profile = profile;
    this.#groups = groups;
    this.#freeBuffers = profile.bufferCount;
  }

  receive(bytes: Uint8Array, reply: (packet: Uint8Array) => void): void {
    if (bytes.length < HEADER_BYTES || bytes.length > this.#profile.bufferSize) return;
    const packet = Buffer.from(bytes);
    if (this.#profile.protocol === 'drops-v2' && this.#versionOf(packet) !== versionBits.v1) return;
    if (this.#freeBuffers === 0) return;
    this.#freeBuffers--;
    this.#queue.push({ packet, reply });
    this.#serveNext();
  }

  /** Nothing that is under way gets an answer. */
  stop(): void {
    this.#stopped = true;
  }

  #after(delayMs: number, action: () => void): void {
    this.#clock.setTimeout(() => {
      if (!this.#stopped) action();
    }, delayMs);
  }

  #serveNext(): void {
    const job = this.#serving || this.#stopped ? undefined : this.#queue.shift();
    if (!job) return;
    this.#serving = true;
    // Without a buffer for the reply, the request's own carries the error.
    const replyBuffers = Math.min(1, this.#freeBuffers);
    this.#freeBuffers -= replyBuffers;
    const finish = (outcome: ReplyMap | Refusal): void => {
      const reply = this.#encode(job.packet, outcome);
      this.#freeBuffers += replyBuffers;
      this.#after(this.#profile.replyLatencyMs, () => {
        this.#freeBuffers++;
        job.reply(reply);
      });
      this.#serving = false;
      this.#serveNext();
    };
    try {
      const end = HEADER_BYTES + job.packet.readUInt16BE(2);
      if (job.packet.length < end) throw new Refusal(generalCode.corrupt);
      if (replyBuffers === 0) throw new Refusal(generalCode.noMemory);
      this.#handlerFor(job.packet)({
        payload: job.packet.subarray(HEADER_BYTES, end),
        respond: (body, afterMs) => (afterMs ? this.#after(afterMs, () => finish(body)) : finish(body)),
      });
    } catch (thrown) {
      if (!(thrown instanceof Refusal)) throw thrown;
      finish(thrown);
    }
  }

  #versionOf(packet: Buffer): number {
    return this.#profile.protocol === 'v1-only' ? versionBits.v1 : (packet.readUInt8(0) >> 3) % 4;
  }

  #handlerFor(packet: Buffer): Handler {
    const { protocol } = this.#profile;
    const version = this.#versionOf(packet);
    if (opOf(packet) !== op.read && opOf(packet) !== op.write) throw new Refusal(generalCode.notSupported);
    if (protocol === 'refuses-v1' && version === versionBits.v1) throw new Refusal(generalCode.tooOld);
    const newest = protocol === 'refuses-v2' ? versionBits.v1 : versionBits.v2;
    if (version > newest) throw new Refusal(generalCode.tooNew);
    const command = this.#groups[groupOf(packet)]?.[packet.readUInt8(7)];
    const handler = opOf(packet) === op.read ? command?.read : command?.write;
    if (!handler) throw new Refusal(generalCode.notSupported);
    return handler;
  }

  #encode(request: Buffer, outcome: ReplyMap | Refusal): Buffer {
    const version = Math.min(this.#versionOf(request), versionBits.v2);
    const wordRefusal = ({ rc, groupRc }: Refusal): ReplyMap =>
      groupRc !== undefined && version === versionBits.v2
        ? { err: { group: groupOf(request), rc: groupRc } }
        : { rc };
    let body = encodeReplyBody(outcome instanceof Refusal ? wordRefusal(outcome) : outcome);
    if (HEADER_BYTES + body.length > this.#profile.bufferSize) {
      body = encodeReplyBody({ rc: generalCode.replyTooLarge });
    }
    const first = version * 8 + (opOf(request) === op.read ? op.readReply : op.writeReply);
    const start = Uint8Array.of(first, 0, body.length >> 8, body.length);
    return Buffer.concat([start, request.subarray(4, HEADER_BYTES), body]);
  }
}
