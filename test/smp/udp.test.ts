import { networkInterfaces } from 'node:os';
import { expect, onTestFinished, test } from 'vitest';
import { systemClock } from '../../src/clock.js';
import { parseImage } from '../../src/firmware/image.js';
import { SimulatedDevice } from '../../src/sim/device/device.js';
import { generateImage } from '../../src/sim/generated-firmware.js';
import { serveUdp } from '../../src/sim/links/udp.js';
import { connect } from '../../src/smp/connection.js';
import { echo } from '../../src/smp/groups/os.js';
import { uploadImage } from '../../src/smp/upload.js';
import { runningImage } from './rig.js';

const hasIpv6 = Object.values(networkInterfaces()).some((list) =>
  list.some(({ address }) => address === '::1'),
);

async function serve(address) {
  const device = new SimulatedDevice({ clock: systemClock, runningImage });
  const server = await serveUdp(device, address);
  onTestFinished(() => server.close());
  return { device, server, port: Number(server.connection.split(':').at(-1)) };
}

function clientOf(connection) {
  const client = connect(connection);
  onTestFinished(() => client.close());
  return client;
}

test.for([
  ['127.0.0.1', 1472],
  ['::1', 1232],
])('an image goes to %s in datagrams of at most %i bytes', async ([host, limit], { skip }) => {
  if (host === '::1' && !hasIpv6) skip();
  const { device, server } = await serve({ host });
  const client = clientOf(server.connection);
  const image = generateImage({ version: '2.0.0', size: 50_000 });
  await uploadImage(client, image, { hash: parseImage(image).hash });
  expect(Buffer.compare(device.readSecondary(0, image.length), image)).toBe(0);
  expect((await client.transport()).maxPacketSize(device.buffers)).toBe(limit);
});

test('a host name is looked up', async () => {
  const { port } = await serve();
  expect(await echo(clientOf(`udp:localhost:${port}`), 'héllo')).toBe('héllo');
});

test('a server that went away is a link error, and is found again when it returns', async () => {
  const { server, port } = await serve();
  const client = clientOf(server.connection);
  await server.close();
  await expect(echo(client, 'a', { timeoutMs: 300 })).rejects.toMatchObject({ kind: 'link' });
  await serve({ port });
  expect(await echo(client, 'b')).toBe('b');
});

test('a port in use is explained', async () => {
  const { port } = await serve();
  await expect(serve({ port })).rejects.toMatchObject({ code: 'cannot-listen' });
});
