import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { serveBle } from '../../src/sim/links/ble.js';
import { connect } from '../../src/smp/connection.js';
import { echo } from '../../src/smp/groups/os.js';
import { runCli, scratchFolder, startCli } from '../support/cli.js';
import { closedLater, liveDevice, useVirtualHci } from '../support/links.js';
import { lacksBle } from '../support/optional-packages.js';

/** serialport asks udevadm for the ports, so one of our own decides what is plugged in. */
function withPorts() {
  const folder = scratchFolder();
  const database = [
    'P: /devices/serial8250/tty/ttyS0',
    'N: ttyS0',
    'E: DEVNAME=/dev/ttyS0',
    'P: /devices/usb1/tty/ttyACM0',
    'N: ttyACM0',
    'E: DEVNAME=/dev/ttyACM0',
    'E: ID_VENDOR_ENC=SEGGER',
    'E: ID_VENDOR_ID=1366',
    'E: ID_MODEL_ID=1015',
    'E: ID_SERIAL_SHORT=000683',
  ];
  writeFileSync(join(folder, 'udevadm'), `#!/bin/sh\necho '${database.join('\n')}'\n`, { mode: 0o755 });
  return { env: { PATH: folder } };
}

describe.runIf(process.platform === 'linux')('scan for ports', () => {
  it('lists only them with --serial, USB first', async () => {
    const run = await runCli(['scan', '--serial', '--json'], withPorts());
    expect(run.json()).toEqual({
      serial: {
        devices: [
          {
            connection: 'serial:/dev/ttyACM0',
            path: '/dev/ttyACM0',
            manufacturer: 'SEGGER',
            serialNumber: '000683',
            usbId: '1366:1015',
          },
          {
            connection: 'serial:/dev/ttyS0',
            path: '/dev/ttyS0',
            manufacturer: null,
            serialNumber: null,
            usbId: null,
          },
        ],
        error: null,
      },
      ble: null,
    });
  });

  it('lists them beside the remedy for Bluetooth', async () => {
    useVirtualHci();
    const run = await runCli(['scan'], withPorts());
    expect(run.status).toBe(0);
    expect(run.stdout).toMatch(/serial:\/dev\/ttyACM0 +SEGGER/);
    expect(run.stdout).toContain('MESHDFU_VIRTUAL_HCI');
  });

  it('fails when nothing can be listed', async () => {
    useVirtualHci();
    const run = await runCli(['scan', '--json'], { env: { PATH: scratchFolder() } });
    expect(run.status).toBe(1);
    expect(run.json()).toMatchObject({
      serial: { devices: [], error: { code: 'serial-list-failed' } },
      ble: { devices: [], error: { code: 'ble-virtual-absent' } },
    });
  });
});

it('fails when only Bluetooth is asked for and there is none', async () => {
  useVirtualHci();
  const run = await runCli(['scan', '--ble', '--json']);
  expect([run.status, run.json().error.code]).toEqual([1, 'ble-virtual-absent']);
});

describe.skipIf(lacksBle())('scan for a simulator in another process', () => {
  it('gives a connection that works', async () => {
    useVirtualHci();
    closedLater(await serveBle(liveDevice()));
    const run = await runCli(['scan', '--ble', '--json', '--duration', '1']);
    const { serial, ble } = run.json();
    expect([serial, ble.devices]).toMatchObject([
      null,
      [{ name: 'Mesh DFU Distributor', advertisesSmp: true }],
    ]);
    expect(await echo(closedLater(connect(ble.devices[0].connection)), 'found')).toBe('found');
  });

  it('finishes with what it has heard on Ctrl-C, with names made harmless', async () => {
    useVirtualHci();
    closedLater(await serveBle(liveDevice(), { name: 'Lamp\x1b[2J\nkitchen' }));
    const cli = startCli(['scan', '--ble', '--duration', '600', '--loglevel', 'debug']);
    await cli.printed(/"address"/);
    cli.child.kill('SIGINT');
    const run = await cli.finished;
    expect(run.status).toBe(0);
    expect(run.stdout).toMatch(/^ble:\S+ +Lamp kitchen +-40 dBm/m);
  });
});
