import { encodeReplyBody } from '../../../src/sim/device/reply-encoder.js';
import { decodeBody } from '../../../src/smp/packet.js';
import { PacketCollector } from '../../../src/smp/transports/ble/collector.js';
import { smpPacketSize } from '../../../src/smp/transports/message-format.js';
import {
  datagramForm,
  datagramFormat,
  oicProfile,
  streamForm,
} from '../../../src/smp/transports/oic/coap.js';
import { oicConnector } from '../../../src/smp/transports/oic.js';
import { SerialDecoder } from '../../../src/smp/transports/serial/decoder.js';
import { encodeFrame } from '../../../src/smp/transports/serial/framing.js';
import { RawDecoder } from '../../../src/smp/transports/serial/raw.js';
import { readTranscript } from '../../support/fixtures.js';

export const fromHex = (hex) => Buffer.from(hex, 'hex');
const recorded = (names, field) =>
  names.flatMap(readTranscript).flatMap((line) => (line[field] ? [fromHex(line[field])] : []));
const packets = recorded(['smp-basics-v2', 'smp-other-groups'], 'response_hex');
const serialOutput = recorded(['serial-shell-transport', 'serial-uart-transport'], 'serial_rx_hex');

/** Tags that cbor-x acts on, open-ended and oversized heads, and values that no device sends. */
export const cborTokens = [
  ...[
    'c0',
    'c1',
    'c2',
    'c4',
    'c6',
    'd81b',
    'd81c',
    'd81d00',
    'd833',
    'd840',
    'd869',
    'd90102',
    'd90103',
    'd9dfff',
  ],
  ...['5f', '7f', '9f', 'bf', 'ff', '9affffffff', 'baffffffff', '5bffffffffffffffff'],
  ...['f6', 'f7', 'e0', 'f97e00', '1bffffffffffffffff', '3bffffffffffffffff'],
].map(fromHex);

function inPieces(mutator, bytes) {
  const size = mutator.pick([1, 7, 20, 244, 4096]);
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) =>
    bytes.subarray(at * size, (at + 1) * size),
  );
}

/** `open(take)` gives the function that a link's bytes go to. */
const streamTarget = (makeBytes, open) => ({
  make: (mutator) => inPieces(mutator, makeBytes(mutator)),
  run(pieces) {
    const taken = [];
    const push = open((packet) => packet && taken.push(packet));
    for (const piece of pieces) push(piece);
    taken.forEach(decodeBody);
    return taken.length > 0 ? 'packet' : '';
  },
});

function serialLink(take, format) {
  const decoder = new SerialDecoder({ packet: take, console() {} }, format);
  return (piece) => decoder.push(piece);
}

const collector = (sizeOf) => (take) => {
  const pieces = new PacketCollector(sizeOf);
  return (piece) => take(pieces.add(piece));
};

const damagedPacket = (mutator) => mutator.bytes(mutator.pick(packets), cborTokens);
const serialTokens = [
  '\x06\x09',
  '\x04\x14',
  '\n',
  '\r',
  '=',
  '\x1b[1;32muart:~$ \x1b[m',
  'A'.repeat(9000),
].map((text) => Buffer.from(text));
const request = fromHex('0000000100010500a0');

function damagedCoap(mutator, form) {
  const body = encodeReplyBody({ _h: fromHex('0100000000010500'), images: [] });
  const message = form.encode({
    code: mutator.pick(['2.04', '2.04', '4.04', '5.03']),
    confirmable: mutator.chance(0.5),
    messageId: 1,
    token: Buffer.of(5),
    options: [{ name: 'Content-Format', value: Buffer.of(60) }],
    payload: mutator.chance(0.5) ? mutator.bytes(body, cborTokens) : body,
  });
  return mutator.chance(0.6) ? mutator.bytes(message) : message;
}

/** One request is open when the bytes arrive. `open(take)` is as for a stream. */
const oicTarget = (form, frame, open) => ({
  make: (mutator) => frame(damagedCoap(mutator, form)),
  async run(bytes) {
    let push;
    let reply;
    const connectLink = async (listener) => {
      push = open((message) => message && listener.packet(message));
      return { async send() {} };
    };
    const link = await oicConnector(connectLink, form, '/omgr')({ packet: (packet) => (reply = packet) });
    await link.send(request);
    push(bytes);
    return reply && (decodeBody(reply).rsn ? 'refusal' : 'packet');
  },
});

export const linkTargets = {
  'serial output': streamTarget(
    (mutator) => mutator.bytes(mutator.pick(serialOutput), serialTokens),
    serialLink,
  ),
  'serial frame, with its CRC': streamTarget(
    (mutator) => Buffer.concat(encodeFrame(damagedPacket(mutator))),
    serialLink,
  ),
  'raw serial': streamTarget(damagedPacket, (take) => {
    const decoder = new RawDecoder(take);
    return (piece) => decoder.push(piece);
  }),
  'Bluetooth notifications': streamTarget(damagedPacket, collector(smpPacketSize)),
  'CoAP over serial': oicTarget(
    datagramForm,
    (message) => Buffer.concat(encodeFrame(message)),
    (take) => serialLink(take, datagramFormat),
  ),
  'CoAP over Bluetooth': oicTarget(streamForm, (message) => message, collector(oicProfile.messageSize)),
};
