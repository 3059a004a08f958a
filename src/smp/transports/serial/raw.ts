import { smpPacketSize, startsSmpReply } from '../message-format.js';

/** Cuts the byte stream of Zephyr's raw mode into packets. Only the length in each header says where one ends. */
export class RawDecoder {
  readonly #take: (packet: Buffer) => void;
  readonly #startsPacket: (bytes: Uint8Array) => boolean;
  #unread: Buffer = Buffer.alloc(0);

  /** Bytes that start no packet are skipped. */
  constructor(take: (packet: Buffer) => void, startsPacket: (bytes: Uint8Array) => boolean = startsReply) {
    this.#take = take;
    this.#startsPacket = startsPacket;
  }

  push(bytes: Uint8Array): void {
    this.#unread = Buffer.concat([this.#unread, bytes]);
    for (;;) {
      const size = smpPacketSize(this.#unread);
      if (size === undefined) return;
      const isPacket = this.#startsPacket(this.#unread);
      if (isPacket && size > this.#unread.length) return;
      const packet = this.#unread.subarray(0, isPacket ? size : 1);
      this.#unread = this.#unread.subarray(packet.length);
      if (isPacket) this.#take(packet);
    }
  }
}

/** The flags are always zero, which tells a header from a tab or an escape in stray text. */
function startsReply(bytes: Uint8Array): boolean {
  return startsSmpReply(bytes) && bytes[1] === 0;
}
