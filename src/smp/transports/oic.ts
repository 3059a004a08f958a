import { randomInt } from 'node:crypto';
import type { ParsedPacket } from 'coap-packet';
import { decodeBody, decodeHeader, encodePacket, HEADER_SIZE, type Header } from '../packet.js';
import type { Connector, Transport, TransportListener } from '../transport.js';
import { type CoapForm, isCoapRequest } from './oic/coap.js';
import { refusalOf } from './oic/refusals.js';

const messageIds = 0x1_0000;
const lengthAt = 2;
const maxBodySize = 0xffff;

interface Asked {
  header: Header;
  messageId: number;
}

function packetOf(header: Uint8Array, body: Uint8Array): Buffer {
  const packet = Buffer.concat([header, body.subarray(0, maxBodySize)]);
  packet.writeUInt16BE(packet.length - HEADER_SIZE, lengthAt);
  return packet;
}

/** Carries SMP packets as CoAP requests, and turns each answer back into a packet. */
class OicExchanges {
  readonly #form: CoapForm;
  readonly #resource: string;
  /** By token, which is the sequence number. */
  readonly #asked = new Map<number, Asked>();
  #messageId = randomInt(messageIds);

  constructor(form: CoapForm, resource: string) {
    this.#form = form;
    this.#resource = resource;
  }

  /** How much longer than its packet a message is, at most. */
  get overhead(): number {
    const header = { op: 0, version: 1, group: 0, sequence: 0, id: 0 };
    const packet = encodePacket(header, { data: new Uint8Array(1000) });
    return this.#encode(packet, 0, 0).length - packet.length;
  }

  request(packet: Uint8Array): Buffer {
    const header = decodeHeader(packet) as Header;
    const messageId = this.#messageId++ % messageIds;
    this.#asked.set(header.sequence, { header, messageId });
    return this.#encode(packet, header.sequence, messageId);
  }

  /** Undefined unless the message settles a request. An empty acknowledgement only promises an answer. */
  reply(message: ParsedPacket): Uint8Array | undefined {
    const asked = this.#requestOf(message);
    if (!asked) return undefined;
    this.#asked.delete(asked.header.sequence);
    const header = { ...asked.header, op: asked.header.op + 1 };
    const refusal = encodePacket(header, refusalOf(message.code, this.#resource));
    if (!message.code.startsWith('2.')) return refusal;
    const unchecked = packetOf(refusal.subarray(0, HEADER_SIZE), message.payload);
    try {
      const { _h: sent } = decodeBody(unchecked);
      // The length in it is that of the request.
      return sent instanceof Uint8Array && sent.length === HEADER_SIZE
        ? packetOf(sent, message.payload)
        : refusal;
    } catch {
      // The client fails on it in the same way, and shows the bytes.
      return unchecked;
    }
  }

  #requestOf({ reset, ack, messageId, token, code }: ParsedPacket): Asked | undefined {
    if (reset) return [...this.#asked.values()].find((each) => each.messageId === messageId);
    if (token.length !== 1 || code.startsWith('0.')) return undefined;
    const asked = this.#asked.get(token.readUInt8());
    return ack && asked?.messageId !== messageId ? undefined : asked;
  }

  #encode(packet: Uint8Array, sequence: number, messageId: number): Buffer {
    // The length in it is left at zero, as newtmgr does.
    const header = packetOf(packet.subarray(0, HEADER_SIZE), new Uint8Array());
    const withHeader = encodePacket(decodeHeader(packet) as Header, { _h: header, ...decodeBody(packet) });
    const segments = this.#resource.split('/').filter((segment) => segment !== '');
    return this.#form.encode({
      confirmable: true,
      code: 'PUT',
      messageId,
      token: Buffer.of(sequence),
      options: segments.map((segment) => ({ name: 'Uri-Path', value: Buffer.from(segment) })),
      payload: Buffer.from(withHeader.subarray(HEADER_SIZE)),
    });
  }
}

/**
 * SMP inside CoAP, over a link that carries whole messages. Nothing is sent again here: Mynewt does not
 * filter duplicates, and only the client knows which requests are safe to repeat.
 */
export function oicConnector(connectLink: Connector, form: CoapForm, resource: string): Connector {
  return async (listener, signal) => {
    const exchanges = new OicExchanges(form, resource);
    let opened: Transport | undefined;
    const linkListener: TransportListener = {
      packet(bytes) {
        const message = form.decode(bytes);
        if (!message || isCoapRequest(message.code)) return;
        if (message.confirmable) {
          const acknowledgement = form.encode({ ack: true, code: '0.00', messageId: message.messageId });
          // If this is lost, the device repeats its answer; a broken link shows at the next request.
          opened?.send(acknowledgement).catch(() => {});
        }
        const reply = exchanges.reply(message);
        if (reply) listener.packet(reply);
      },
      lost: (error) => listener.lost(error),
      console: (line) => listener.console?.(line),
    };
    const link = await connectLink(linkListener, signal);
    opened = link;
    const { overhead } = exchanges;
    return {
      oneAtATime: link.oneAtATime,
      maxPacketSize: (buffers) => link.maxPacketSize(buffers) - overhead,
      send: async (packet) => link.send(exchanges.request(packet)),
      noteLoss: (packetSize) => link.noteLoss?.(packetSize + overhead),
      close: () => link.close(),
    };
  };
}
