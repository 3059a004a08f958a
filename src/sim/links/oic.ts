/** Mynewt's oicmgr in front of a simulated device: the CoAP resource that takes SMP requests. */
import type { Packet, ParsedPacket } from 'coap-packet';
import { OIC_RESOURCE } from '../../smp/connection-string.js';
import { type Body, decodeBody, HEADER_SIZE } from '../../smp/packet.js';
import { type CoapForm, isCoapRequest } from '../../smp/transports/oic/coap.js';
import type { SmpEndpoint } from '../endpoint.js';

const codes = { put: '0.03', content: '2.05', badRequest: '4.00', notFound: '4.04', badMethod: '4.05' };
const cborContent = Buffer.of(60);
const notSupported = 8;
const operationBits = 0b111;

const mapStart = Buffer.of(0xbf);
const mapEnd = Buffer.of(0xff);
/** The key `_h`, and the start of 8 bytes. */
const headerEntryStart = Buffer.from('625f6848', 'hex');

function packetOf(header: Uint8Array, body: Uint8Array): Buffer {
  const packet = Buffer.concat([header, body]);
  packet.writeUInt16BE(body.length, 2);
  return packet;
}

function headerIn(payload: Buffer): Buffer | undefined {
  try {
    const { _h: header } = decodeBody(packetOf(new Uint8Array(HEADER_SIZE), payload));
    return header instanceof Uint8Array && header.length === HEADER_SIZE ? Buffer.from(header) : undefined;
  } catch {
    return undefined;
  }
}

/** The request's header goes back with only its operation changed: last in the map, or first before an error. */
function replyPayload(header: Buffer, reply: Uint8Array, { rc }: Body): Buffer {
  const body = reply.subarray(HEADER_SIZE);
  const entries = body[0] === mapStart[0] ? body.subarray(1, -1) : body.subarray(1);
  const headerEntry = Buffer.concat([
    headerEntryStart,
    Buffer.of(header.readUInt8() + 1),
    header.subarray(1),
  ]);
  return Buffer.concat([mapStart, ...(rc ? [headerEntry, entries] : [entries, headerEntry]), mapEnd]);
}

function serve(
  device: SmpEndpoint,
  request: ParsedPacket,
  answer: (code: string, payload?: Buffer) => void,
): void {
  const path = request.options.filter(({ name }) => name === 'Uri-Path').map(({ value }) => `/${value}`);
  const header = headerIn(request.payload);
  if (path.join('') !== OIC_RESOURCE) answer(codes.notFound);
  else if (request.code !== codes.put) answer(codes.badMethod);
  else if (!header) answer(codes.badRequest);
  else {
    // Mynewt reads no version from the header.
    const plainHeader = Buffer.of(header.readUInt8() & operationBits, ...header.subarray(1));
    device.receive(packetOf(plainHeader, request.payload), (reply) => {
      const body = decodeBody(reply);
      // With no handler there is no SMP error either, only the map that was begun.
      if (body.rc === notSupported) answer(codes.badRequest, Buffer.concat([mapStart, mapEnd]));
      else answer(codes.content, replyPayload(header, reply, body));
    });
  }
}

/** Takes and gives CoAP messages. Like Mynewt, it answers in the acknowledgement, and runs a duplicate again. */
export function oicEndpoint(device: SmpEndpoint, form: CoapForm): SmpEndpoint {
  return {
    get buffers() {
      return device.buffers;
    },
    observe: (observer) => device.observe(observer),
    receive(bytes, reply) {
      const request = form.decode(bytes);
      if (!request || !isCoapRequest(request.code)) return;
      const { confirmable, messageId, token } = request;
      const envelope: Packet = confirmable ? { ack: true, messageId, token } : { token };
      serve(device, request, (code, payload) => {
        const options = payload ? [{ name: 'Content-Format', value: cborContent }] : [];
        reply(form.encode({ ...envelope, code, options, payload }));
      });
    },
  };
}
