import { expect, test } from 'vitest';
import { serveLinks } from '../../src/cli/sim/links.js';
import { silentLogger } from '../../src/logger.js';
import { connect } from '../../src/smp/connection.js';
import { echo } from '../../src/smp/groups/os.js';
import { closedLater, expectUpload, liveDevice, useVirtualHci } from '../support/links.js';
import { lacksBhd, lacksBle, lacksPty } from '../support/optional-packages.js';

const links = [
  ['udp', { udp: '0' }, false],
  ['serial', { pty: true }, lacksPty()],
  ['ble', { ble: true }, lacksBle()],
  ['bhd', { bhd: true }, lacksBhd()],
];

test.for([
  ...links,
  ...links.map(([type, flags, isLacking]) => [`oic_${type}`, { ...flags, oic: true }, isLacking]),
  ['serial', { pty: true, raw: true }, lacksPty()],
])('%s (%j) carries an echo and an image', async ([type, flags, isLacking], { skip }) => {
  if (isLacking) skip();
  if (flags.ble) useVirtualHci();
  const device = liveDevice();
  const [server] = (await serveLinks(device, flags, silentLogger)).map(closedLater);
  expect(server.connection.split(':')[0]).toBe(type);
  const client = closedLater(connect(server.connection, { tries: 1 }));
  const text = 'héllo '.repeat(100);
  expect(await echo(client, text)).toBe(text);
  await expectUpload(client, device, 20_000);
});

test.skipIf(lacksPty())("a serial connection's mtu caps its frames", async () => {
  const device = liveDevice();
  const [server] = (await serveLinks(device, { pty: true }, silentLogger)).map(closedLater);
  for (const [mtu, size] of [
    [512, 380],
    [128, 156],
  ]) {
    const client = closedLater(connect(`${server.connection},mtu=${mtu}`));
    expect((await client.transport()).maxPacketSize(device.buffers)).toBe(size);
    await expectUpload(client, device, 2000 + mtu);
    await client.close();
  }
});

test.each([[{ raw: true }], [{ raw: true, pty: true, oic: true }]])(
  'the simulator refuses %j',
  async (flags) => {
    await expect(serveLinks(liveDevice(), flags, silentLogger)).rejects.toMatchObject({ code: 'usage' });
  },
);
