import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { systemClock } from '../../src/clock.js';
import { silentLogger } from '../../src/logger.js';
import { serveBhd, serveController } from '../../src/sim/links/bhd.js';
import { joinHub } from '../../src/sim/links/ble/hub.js';
import { startPeripheral } from '../../src/sim/links/ble/peripheral.js';
import { serveBle } from '../../src/sim/links/ble.js';
import { servePty } from '../../src/sim/links/pty.js';
import { VirtualClock } from '../../src/sim/virtual-clock.js';
import { connect } from '../../src/smp/connection.js';
import { echo } from '../../src/smp/groups/os.js';
import { smpServiceUuid } from '../../src/smp/transports/ble/central.js';
import { ControllerCommands } from '../../src/smp/transports/ble/controller-commands.js';
import { openNobleCentral } from '../../src/smp/transports/ble/noble-central.js';
import { findDevice } from '../../src/smp/transports/ble/search.js';
import { bleConnector } from '../../src/smp/transports/ble.js';
import { runCli, scratchFolder } from '../support/cli.js';
import {
  clientOn,
  closedLater,
  eventually,
  expectUpload,
  expectUploadAcrossRestart,
  impatientClock,
  liveDevice,
  recorder,
  useVirtualHci,
} from '../support/links.js';
import { lacksBhd } from '../support/optional-packages.js';

const newPort = () => join(scratchFolder(), 'port');

describe.skipIf(lacksBhd())('@stoprocent/noble on a pty that is a virtual controller', () => {
  async function serve() {
    const hub = useVirtualHci();
    const device = liveDevice();
    const { address } = closedLater(await serveBle(device));
    const port = closedLater(await serveController(hub, { link: newPort() }));
    const controller = { path: port.path };
    return { hub, device, address, port, controller, connector: bleConnector({ address, controller }) };
  }

  it('finishes an upload during which the device restarts', async () => {
    const { device, connector } = await serve();
    await expectUploadAcrossRestart(clientOn(connector), device);
  });

  it('reaches two devices at once through one controller', async () => {
    const { device, controller, connector } = await serve();
    const second = liveDevice();
    closedLater(await serveBle(second, { name: 'Second' }));
    await Promise.all([
      expectUpload(clientOn(connector), device, 9000),
      expectUpload(clientOn(bleConnector({ name: 'Second', controller })), second, 9001),
    ]);
  });

  it('reports an unplugged controller, and opens it again when it is back', async () => {
    const { hub, port, connector } = await serve();
    const seen = recorder();
    await connector(seen);
    await port.close();
    await eventually(() => expect(seen.losses).toEqual(['bhd-unplugged']));
    await expect(connector(recorder())).rejects.toMatchObject({ code: 'serial-not-found' });
    closedLater(await serveController(hub, { link: port.path }));
    expect(await echo(clientOn(connector), 'again')).toBe('again');
  });

  it('says that a port is no controller, and lets go of it', async () => {
    const { path, connection } = closedLater(await servePty(liveDevice(), { link: newPort() }));
    const clock = impatientClock(1000);
    const connector = bleConnector({ name: 'Any', controller: { path } }, { clock });
    const outcome = connector(recorder()).catch((error) => error.code);
    await clock.expire();
    expect(await outcome).toBe('bhd-no-controller');
    await eventually(async () => expect(await echo(closedLater(connect(connection)), 'free')).toBe('free'));
  });

  it('gives up on a device that fell silent after the scan, and reaches it later', async () => {
    const { device, address, controller } = await serve();
    const central = await openNobleCentral({ controller }, { clock: systemClock, logger: silentLogger });
    await findDevice(central, { address }, systemClock);
    device.powerOff();
    await new Promise((resolve) => setTimeout(resolve, 50));
    await expect(central.connect(address, recorder(), { connectTimeoutMs: 300 })).rejects.toMatchObject({
      code: 'ble-connect-failed',
    });
    device.powerOn();
    expect(closedLater(await central.connect(address, recorder())).writeSize).toBe(253);
  });

  it.each([
    ['c1:02:03:04:05:06', /^c1:02:03:04:05:06$/],
    [undefined, /^[c-f]/],
    ['public', /^02:00:00:00:00:02$/],
  ])('with the own address %s, the device sees %s', async (ownAddress, seen) => {
    const hub = useVirtualHci();
    const { stream, ownHub } = await joinHub(hub, systemClock);
    closedLater(ownHub);
    const { bleno, advertise, stop } = await startPeripheral(systemClock, stream);
    onTestFinished(stop);
    await advertise('Empty', smpServiceUuid);
    const accepted = new Promise((resolve) => bleno.once('accept', resolve));
    const { path } = closedLater(await serveController(hub, { link: newPort() }));
    const connector = bleConnector({ address: bleno.address, controller: { path, ownAddress } });
    await expect(connector(recorder())).rejects.toMatchObject({ code: 'ble-no-smp-service' });
    expect(await accepted).toMatch(seen);
  });

  it('scans from the command line, and prints a connection that works', async () => {
    const link = newPort();
    closedLater(await serveBhd(liveDevice(), { link, name: 'Lamp' }));
    const run = await runCli(['scan', '--bhd', link, '--duration', '1', '--json']);
    const [found] = run.json().ble.devices;
    expect([run.status, found.name]).toEqual([0, 'Lamp']);
    expect(await echo(closedLater(connect(found.connection)), 'found')).toBe('found');
  });
});

it('a controller gets one command at a time, and data at once', () => {
  const written = [];
  const commands = new ControllerCommands({
    clock: new VirtualClock(),
    randomAddress: 'c1:02:03:04:05:06',
    write: (packet) => written.push(packet.toString('hex')),
    silent: () => written.push('silent'),
  });
  const send = (hex) => commands.fromHost(Buffer.from(hex, 'hex'));
  const answer = (hex) => commands.fromController(Buffer.from(hex, 'hex'));
  send('01030c00');
  send('014120080000010112001200');
  send('0240000000');
  answer('040e0401000000');
  expect(written.splice(0)).toEqual(['01030c00', '0240000000']);
  answer('040e0401030c00');
  expect(written.splice(0)).toEqual(['010520060605040302c1']);
  answer('040f0400010520');
  expect(written).toEqual(['014120080100010112001200']);
});
