import { EventEmitter } from 'node:events';
import { createRequire } from 'node:module';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { systemClock } from '../../src/clock.js';
import { silentLogger } from '../../src/logger.js';
import { joinHub } from '../../src/sim/links/ble/hub.js';
import { startPeripheral } from '../../src/sim/links/ble/peripheral.js';
import { serveBle } from '../../src/sim/links/ble.js';
import { smpCharacteristicUuid, smpServiceUuid } from '../../src/smp/transports/ble/central.js';
import { sharedAdapter } from '../../src/smp/transports/ble/noble-adapter.js';
import { openNobleCentral } from '../../src/smp/transports/ble/noble-central.js';
import { findDevice } from '../../src/smp/transports/ble/search.js';
import { connectVirtualHci, hciSocketOn } from '../../src/smp/transports/ble/virtual-hci.js';
import { bleConnector } from '../../src/smp/transports/ble.js';
import {
  clientOn,
  closedLater,
  expectUpload,
  impatientClock,
  liveDevice,
  recorder,
  stubEnv,
  useVirtualHci,
} from '../support/links.js';
import { lacks, lacksBle } from '../support/optional-packages.js';

const hciSocketPackage = '@abandonware/bluetooth-hci-socket';
const failWith = (code) => {
  throw Object.assign(new Error(code), { code });
};

const otherSocketPackage = '@stoprocent/bluetooth-hci-socket';

describe.skipIf(lacks('@abandonware/noble', '@abandonware/bleno', hciSocketPackage, otherSocketPackage))(
  'an adapter that cannot be used',
  () => {
    /** Plays the kernel's side of the native socket. */
    class KernelSocket extends EventEmitter {
      bindRaw() {}
      start() {}
      setFilter() {}
      write() {}
      isDevUp() {
        return true;
      }
    }
    let adapters = 0;

    const absent = () => failWith('MODULE_NOT_FOUND');

    function standIn(name, exportsOfPackage) {
      const require = createRequire(import.meta.url);
      const id = require.resolve(name);
      require.cache[id] = Object.defineProperty({ id, loaded: true }, 'exports', { get: exportsOfPackage });
      onTestFinished(() => {
        delete require.cache[id];
      });
    }

    /** Both forks' native packages are replaced, so that no real adapter is ever opened. */
    function connectorThrough(exportsOfPackage, options, otherSocketClass = absent) {
      stubEnv('MESHDFU_VIRTUAL_HCI', '');
      standIn(hciSocketPackage, exportsOfPackage);
      standIn(otherSocketPackage, () => ({ loadDriver: otherSocketClass }));
      return bleConnector({ name: 'Any', adapter: adapters++ }, options);
    }

    const connectThrough = (...args) => connectorThrough(...args)(recorder());

    const socketWith = (methods) => () => {
      class Socket extends KernelSocket {}
      Object.assign(Socket.prototype, methods);
      return Socket;
    };
    const oldVersion = Buffer.from('040e0c01011000040000040a000000', 'hex');

    it.each([
      ['ble-module-missing', () => failWith('MODULE_NOT_FOUND')],
      ['ble-module-missing', () => failWith('ERR_DLOPEN_FAILED')],
      [
        'ble-no-kernel-support',
        () =>
          class {
            socket = failWith('EAFNOSUPPORT');
          },
      ],
      ['ble-no-adapter', socketWith({ bindRaw: () => failWith('ENODEV') })],
      ['ble-adapter-off', socketWith({ isDevUp: () => false })],
      [
        'ble-no-permission',
        socketWith({
          write() {
            this.emit('error', { code: 'EPERM' });
          },
        }),
      ],
      [
        'ble-adapter-unsupported',
        socketWith({
          start() {
            setImmediate(() => this.emit('data', oldVersion));
          },
        }),
      ],
      ['ble-unavailable', socketWith({ bindRaw: () => failWith('EIO') })],
    ])('gives %s, and prints nothing', async (code, exportsOfPackage) => {
      const log = vi.spyOn(console, 'log');
      onTestFinished(() => log.mockRestore());
      await expect(connectThrough(exportsOfPackage)).rejects.toMatchObject({ code, kind: 'link' });
      expect(log).not.toHaveBeenCalled();
    });

    it('falls back on the fork that needs no compiler', async () => {
      const hub = useVirtualHci();
      const device = liveDevice();
      closedLater(await serveBle(device, { name: 'Any' }));
      const socketClass = hciSocketOn(await connectVirtualHci(hub));
      await expectUpload(clientOn(connectorThrough(absent, {}, () => socketClass)), device, 10_000);
    });

    it.each([
      ['ble-no-kernel-support', 'Address family not supported by protocol'],
      ['ble-no-permission', 'Operation not permitted'],
    ])('gives %s on that fork too', async (code, text) => {
      const socketClass = socketWith({
        bindRaw() {
          this.emit('error', Object.assign(new Error(text), { syscall: 'socket creation failed' }));
        },
      });
      const exitListeners = process.listenerCount('exit');
      await expect(connectThrough(absent, {}, socketClass)).rejects.toMatchObject({ code });
      expect(process.listenerCount('exit')).toBe(exitListeners);
    });

    it('gives up on one that stays silent', async () => {
      const clock = impatientClock(1000);
      const outcome = connectThrough(socketWith({}), { clock }).catch((error) => error.code);
      await clock.expire();
      expect(await outcome).toBe('ble-adapter-stalled');
    });
  },
);

describe.skipIf(lacksBle())('an awkward device', () => {
  /** A bleno for the test to bend. `gatt` is its attribute server. */
  async function oddDevice({ hasSmp = true } = {}) {
    const { stream, ownHub } = await joinHub(useVirtualHci(), systemClock);
    closedLater(ownHub);
    const peripheral = await startPeripheral(systemClock, stream);
    onTestFinished(peripheral.stop);
    const { bleno } = peripheral;
    const characteristics = [
      new bleno.Characteristic({
        uuid: smpCharacteristicUuid,
        properties: ['writeWithoutResponse', 'notify'],
      }),
    ];
    bleno.setServices(hasSmp ? [new bleno.PrimaryService({ uuid: smpServiceUuid, characteristics })] : []);
    await peripheral.advertise('Odd', smpServiceUuid);
    const connect = (options) => bleConnector({ address: bleno.address }, options)(recorder());
    return { bleno, gatt: bleno._bindings._gatt, connect };
  }

  it('has no SMP service', async () => {
    const { connect } = await oddDevice({ hasSmp: false });
    await expect(connect()).rejects.toMatchObject({ code: 'ble-no-smp-service' });
  });

  it('takes no writes with response', async () => {
    const { bleno } = await oddDevice();
    const connector = bleConnector({ address: bleno.address, writeWithResponse: true });
    await expect(connector(recorder())).rejects.toMatchObject({ code: 'ble-no-write-response' });
  });

  it('shares its name with one that advertises SMP, which is preferred', async () => {
    const { bleno } = await oddDevice({ hasSmp: false });
    bleno.startAdvertising('Odd', ['1828']);
    closedLater(await serveBle(liveDevice(), { name: 'Odd' }));
    expect(closedLater(await bleConnector({ name: 'Odd' })(recorder())).unfragmentedSize).toBe(253);
  });

  it('offers an MTU above the one asked for, and a smaller one the next time', async () => {
    const { gatt, connect } = await oddDevice();
    for (const [offered, writeSize] of [
      [498, 253],
      [23, 20],
    ]) {
      gatt.handleMtuRequest = () => Buffer.from([0x03, offered & 0xff, offered >> 8]);
      const transport = await connect();
      expect(transport.unfragmentedSize).toBe(writeSize);
      await transport.close();
    }
  });

  it('drops the link during discovery', async () => {
    const { bleno, gatt, connect } = await oddDevice();
    gatt.handleReadByGroupRequest = () => bleno.disconnect();
    await expect(connect()).rejects.toMatchObject({ code: 'ble-disconnected' });
  });

  it('answers discovery with a cut packet, and then not at all', async () => {
    const { gatt, connect } = await oddDevice();
    const clock = impatientClock(10_000);
    gatt.handleReadByGroupRequest = () => {
      setTimeout(() => clock.expire(), 100);
      return Buffer.from([0x11, 6, 1]);
    };
    await expect(connect({ clock })).rejects.toMatchObject({ code: 'ble-connect-failed' });
  });

  it('refuses to pair', async () => {
    const { bleno, gatt, connect } = await oddDevice();
    gatt.handleWriteRequestOrCommand = (request) => {
      const link = bleno._bindings._aclStream;
      link._smp.handlePairingRequest = () => link.write(6, Buffer.from([0x05, 0x03]));
      return gatt.errorResponse(request[0], request.readUInt16LE(1), 0x05);
    };
    await expect(connect()).rejects.toMatchObject({ code: 'ble-pairing-required' });
  });

  it('falls silent between the scan and the connection, and is reached later', async () => {
    useVirtualHci();
    const device = liveDevice();
    const { address } = closedLater(await serveBle(device));
    const clock = impatientClock(10_000);
    const central = await openNobleCentral({}, { clock, logger: silentLogger });
    await findDevice(central, { address }, systemClock);
    device.powerOff();
    await new Promise((resolve) => setTimeout(resolve, 50));
    const outcome = central.connect(address, recorder()).catch((error) => error.code);
    await clock.expire();
    expect(await outcome).toBe('ble-connect-failed');
    device.powerOn();
    expect(closedLater(await central.connect(address, recorder())).writeSize).toBe(253);
  });

  it('drops the link in the very tick of a write', async () => {
    const { connect } = await oddDevice();
    const transport = await connect();
    const { hci } = await sharedAdapter(undefined);
    const [handle] = hci._aclConnections.keys();
    const queue = hci.writeAclDataPkt;
    hci.writeAclDataPkt = (...args) => {
      queue.apply(hci, args);
      hci.onSocketData(Buffer.from([0x04, 0x05, 4, 0, handle, 0, 0x08]));
    };
    // An unhandled rejection inside noble would fail the run.
    await expect(transport.send(new Uint8Array(253))).rejects.toMatchObject({ code: 'ble-disconnected' });
    expect(hci._aclQueue).toEqual([]);
  });
});
