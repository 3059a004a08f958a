import { describe, expect, it } from 'vitest';
import { serveBle } from '../../src/sim/links/ble.js';
import { echo } from '../../src/smp/groups/os.js';
import { bleConnector, scanBle } from '../../src/smp/transports/ble.js';
import {
  clientOn,
  closedLater,
  eventually,
  expectUpload,
  expectUploadAcrossRestart,
  impatientClock,
  liveDevice,
  recorder,
  stubEnv,
  useVirtualHci,
} from '../support/links.js';
import { lacksBle } from '../support/optional-packages.js';

async function serve(options = {}) {
  const device = liveDevice();
  const server = closedLater(await serveBle(device, options));
  return { device, server, connector: bleConnector({ address: server.address }) };
}

describe.skipIf(lacksBle())('noble and bleno on the virtual controller', () => {
  it('finds a device by name, in any letter case, and uploads in whole buffers', async () => {
    useVirtualHci();
    const { device, server } = await serve();
    expect(server.connection).toBe('ble:Mesh DFU Distributor');
    const client = clientOn(bleConnector({ name: 'mesh dfu distributor' }));
    const steps = [];
    await expectUpload(client, device, 100_000, { onProgress: ({ sent }) => steps.push(sent) });
    expect(steps[0]).toBeGreaterThan(2000);
    expect((await client.transport()).unfragmentedSize).toBe(253);
  });

  it('keeps the pieces of long requests and replies apart', async () => {
    useVirtualHci();
    const client = clientOn((await serve()).connector, { tries: 1 });
    const texts = ['a', 'b', 'c'].map((letter) => letter.repeat(2000));
    expect(await Promise.all(texts.map((text) => echo(client, text)))).toEqual(texts);
  });

  it('uploads in single writes to a device without reassembly', async () => {
    useVirtualHci();
    const { device, connector } = await serve({ reassembly: false });
    const steps = [];
    await expectUpload(clientOn(connector), device, 10_000, { onProgress: ({ sent }) => steps.push(sent) });
    expect(steps[0]).toBeLessThan(253);
  });

  it('finishes an upload during which the device restarts', async () => {
    useVirtualHci();
    const { device, connector } = await serve();
    await expectUploadAcrossRestart(clientOn(connector), device);
  });

  it('reports a lost link once, rejects writes, and advertises only while the device is up', async () => {
    useVirtualHci();
    const { device, connector } = await serve();
    const seen = recorder();
    const transport = await connector(seen);
    const sending = transport.send(new Uint8Array(60_000));
    device.powerOff();
    await expect(sending).rejects.toMatchObject({ code: 'ble-disconnected' });
    await expect(transport.send(new Uint8Array(9))).rejects.toMatchObject({ code: 'ble-disconnected' });
    expect(seen.losses).toEqual(['ble-disconnected']);
    expect(await scanBle({ durationMs: 150 })).toEqual([]);
    device.powerOn();
    expect(await echo(clientOn(connector), 'back')).toBe('back');
  });

  it('reports no loss when it is closed, and frees the device', async () => {
    useVirtualHci();
    const { connector } = await serve();
    const seen = recorder();
    for (let round = 0; round < 12; round++) await (await connector(seen)).close();
    expect(seen.losses).toEqual([]);
  });

  it('connects again after the simulator and its controller were restarted', async () => {
    useVirtualHci();
    const { server, connector } = await serve();
    const seen = recorder();
    await connector(seen);
    await server.close();
    await eventually(() => expect(seen.losses).toHaveLength(1));
    await expect(connector(recorder())).rejects.toMatchObject({ code: 'ble-virtual-absent' });
    await serve();
    expect(await echo(clientOn(connector), 'again')).toBe('again');
  });

  it('refuses to guess between two devices of one name, and talks to both by address', async () => {
    useVirtualHci();
    const twins = [await serve({ name: 'Twin' }), await serve({ name: 'Twin' })];
    await expect(bleConnector({ name: 'Twin' })(recorder())).rejects.toMatchObject({
      code: 'ble-name-ambiguous',
    });
    await Promise.all(
      twins.map(({ device, connector }, index) => expectUpload(clientOn(connector), device, 9000 + index)),
    );
  });

  it('does not reconnect to another device of the same name', async () => {
    useVirtualHci();
    const { device } = await serve({ name: 'Twin' });
    const clock = impatientClock(10_000);
    const connector = bleConnector({ name: 'Twin' }, { clock });
    await (await connector(recorder())).close();
    device.powerOff();
    await serve({ name: 'Twin' });
    const outcome = connector(recorder()).catch((error) => error.code);
    expect(await scanBle({ durationMs: 800 })).toHaveLength(1);
    await clock.expire();
    expect(await outcome).toBe('ble-not-found');
  });

  it('stops searching when it is aborted', async () => {
    useVirtualHci();
    await serve();
    const searching = bleConnector({ name: 'Nobody' })(recorder(), AbortSignal.timeout(100));
    await expect(searching).rejects.toMatchObject({ name: 'TimeoutError' });
  });

  it('says that pairing is required, and lets go of the device', async () => {
    useVirtualHci();
    const { connector } = await serve({ pairing: true });
    for (let round = 0; round < 2; round++) {
      await expect(connector(recorder())).rejects.toMatchObject({
        code: 'ble-pairing-required',
        kind: 'refused',
      });
    }
  });

  it('writes with response, and in pieces that fit a lower MTU', async () => {
    useVirtualHci();
    const { device, server } = await serve();
    const client = clientOn(bleConnector({ address: server.address, writeWithResponse: true, mtu: 100 }));
    await expectUpload(client, device, 5000);
    expect((await client.transport()).unfragmentedSize).toBe(97);
  });

  it('searches no longer than conn_timeout', async () => {
    useVirtualHci();
    await serve();
    const connector = bleConnector({ name: 'Nobody', connectTimeoutMs: 50 });
    await expect(connector(recorder(), AbortSignal.timeout(9000))).rejects.toMatchObject({
      code: 'ble-not-found',
    });
  });

  it('works with HCI_CHANNEL_USER set', async () => {
    useVirtualHci();
    stubEnv('HCI_CHANNEL_USER', '1');
    expect(await echo(clientOn((await serve()).connector), 'hello')).toBe('hello');
  });
});

it('refuses a connection that names no device', async () => {
  await expect(bleConnector({})(recorder())).rejects.toMatchObject({ code: 'ble-no-device-given' });
});

it('refuses a name that cannot be advertised', async () => {
  await expect(serveBle(liveDevice(), { name: 'é'.repeat(15) })).rejects.toMatchObject({
    code: 'ble-bad-name',
  });
});
