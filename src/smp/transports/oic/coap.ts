/** CoAP's two forms: datagrams (RFC 7252), and the form for TCP (RFC 8323) that OIC uses over Bluetooth. */
import { generate, type Packet, type ParsedPacket, parse } from 'coap-packet';
import { asBuffer } from '../../../bytes.js';
import type { GattProfile } from '../ble/central.js';
import type { MessageFormat } from '../message-format.js';

export interface CoapForm {
  encode(message: Packet): Buffer;
  /** Undefined for bytes that are no CoAP. */
  decode(bytes: Uint8Array): ParsedPacket | undefined;
}

const datagramHeaderSize = 4;
/** Version 1, non-confirmable: the stream form has no acknowledgements. */
const streamTypeBits = 0x50;

/** The ways to give a length in the stream form, longest first. */
const extendedLengths = [
  { nibble: 15, size: 4, from: 65_805 },
  { nibble: 14, size: 2, from: 269 },
  { nibble: 13, size: 1, from: 13 },
];

const tokenSizeOf = (message: Uint8Array): number => (message[0] ?? 0) & 0x0f;

export const isCoapRequest = (code: string): boolean => code.startsWith('0.') && code !== '0.00';

export const datagramForm: CoapForm = {
  encode: (message) => generate(message, Number.POSITIVE_INFINITY),
  decode(bytes) {
    try {
      return parse(asBuffer(bytes));
    } catch {
      return undefined;
    }
  },
};

/** Undefined until the length is whole. The length counts the options and the payload only. */
function streamLayout(start: Uint8Array): { codeAt: number; size: number } | undefined {
  const nibble = (start[0] ?? 0) >> 4;
  const extended = extendedLengths.find((each) => each.nibble === nibble);
  const codeAt = 1 + (extended?.size ?? 0);
  if (start.length < codeAt) return undefined;
  const length = extended ? extended.from + asBuffer(start).readUIntBE(1, extended.size) : nibble;
  return { codeAt, size: codeAt + 1 + tokenSizeOf(start) + length };
}

/** Differs from a datagram only in what precedes the token, so the library does the rest. */
export const streamForm: CoapForm = {
  encode(message) {
    const datagram = datagramForm.encode(message);
    const length = datagram.length - datagramHeaderSize - tokenSizeOf(datagram);
    const extended = extendedLengths.find(({ from }) => length >= from);
    const start = Buffer.alloc(1 + (extended?.size ?? 0));
    start.writeUInt8(((extended?.nibble ?? length) << 4) | tokenSizeOf(datagram));
    if (extended) start.writeUIntBE(length - extended.from, 1, extended.size);
    return Buffer.concat([start, datagram.subarray(1, 2), datagram.subarray(datagramHeaderSize)]);
  },
  decode(bytes) {
    const layout = streamLayout(bytes);
    if (layout?.size !== bytes.length) return undefined;
    const header = Uint8Array.of(streamTypeBits | tokenSizeOf(bytes), bytes[layout.codeAt] ?? 0, 0, 0);
    return datagramForm.decode(Buffer.concat([header, bytes.subarray(layout.codeAt + 1)]));
  },
};

export const datagramFormat: MessageFormat = {
  isReply: (message) => !isCoapRequest(datagramForm.decode(message)?.code ?? '0.00'),
  sequenceOf: (message) => datagramForm.decode(message)?.token[0] ?? -1,
};

export const oicProfile: GattProfile = {
  name: 'OIC',
  service: 'ade3d529c7844f63a987eb69f70ee816',
  requests: 'ad7b334f46374b8690b69d787f03d218',
  replies: 'e9241982458042c4883195048216b256',
  messageSize: (start) => streamLayout(start)?.size,
  // No packet has a longer body than a 16-bit length can give.
  startsReply: (piece) => (piece[0] ?? 0) >> 4 < 15,
  alwaysJoinsWrites: true,
};
