import { decodeHeader, HEADER_SIZE } from '../packet.js';

/** What a serial link must know of the messages in its frames. */
export interface MessageFormat {
  /** False for a request, which the port may have echoed. */
  isReply(message: Uint8Array): boolean;
  /** The same for a request and its reply. */
  sequenceOf(message: Uint8Array): number;
}

export const smpFormat: MessageFormat = {
  isReply: (packet) => (packet[0] ?? 0) % 2 === 1,
  sequenceOf: (packet) => decodeHeader(packet)?.sequence ?? 0,
};

/** The size of the SMP packet that starts with these bytes. Undefined until its header is whole. */
export function smpPacketSize(start: Uint8Array): number | undefined {
  const header = decodeHeader(start);
  return header && HEADER_SIZE + header.length;
}

/** Reserved bits clear, and an operation of 1 or 3. */
export const startsSmpReply = (bytes: Uint8Array): boolean => ((bytes[0] ?? 0) & 0xe5) === 0x01;
