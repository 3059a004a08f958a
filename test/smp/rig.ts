import { parseImage } from '../../src/firmware/image.js';
import { SimulatedDevice } from '../../src/sim/device/device.js';
import { generateImage } from '../../src/sim/generated-firmware.js';
import { memoryConnector } from '../../src/sim/links/memory.js';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { SmpClient } from '../../src/smp/client.js';
import { decodeBody, decodeHeader } from '../../src/smp/packet.js';
import { uploadImage } from '../../src/smp/upload.js';

export const runningImage = generateImage({ version: '1.0.0', size: 1000 });

/**
 * A client joined to a simulated device on a virtual clock. `requests` holds all that the client sent.
 * `tamper(request, reply, pass)` stands before the device; `transport` overrides parts of the link.
 */
export function rig({ profile, shell, link: linkOptions, client: clientOptions, tamper, transport } = {}) {
  const clock = new VirtualClock();
  const device = new SimulatedDevice({ clock, runningImage, profile, shell });
  const endpoint = {
    buffers: device.buffers,
    observe: (observer) => device.observe(observer),
    receive: (packet, reply) => {
      const pass = (bytes = packet, answer = reply) => device.receive(bytes, answer);
      if (tamper) tamper(describePacket(packet), reply, pass);
      else pass();
    },
  };
  const link = memoryConnector(endpoint, { clock, ...linkOptions });
  const requests = [];
  const losses = [];
  const connector = async (listener, signal) => {
    const open = await link(listener, signal);
    const send = (packet) => {
      requests.push(describePacket(packet));
      return open.send(packet);
    };
    return { ...open, send, noteLoss: (size) => losses.push(size), ...transport };
  };
  const client = new SmpClient(connector, { clock, ...clientOptions });
  const run = (work) => clock.run(work);
  const upload = (bytes, options) =>
    run(uploadImage(client, bytes, { hash: options?.hash ?? parseImage(bytes).hash, ...options }));
  const chunks = () => requests.filter((request) => request.isChunk);
  return { clock, device, link, client, requests, losses, run, upload, chunks };
}

export function describePacket(packet) {
  const header = decodeHeader(packet);
  return { ...header, packet, body: decodeBody(packet), isChunk: header.group === 1 && header.id === 1 };
}

/** A reply to `request` with the given CBOR. */
export function replyTo(request, bodyBytes) {
  const reply = Buffer.concat([request.packet.subarray(0, 8), bodyBytes]);
  reply[0] += 1;
  reply.writeUInt16BE(bodyBytes.length, 2);
  return reply;
}
