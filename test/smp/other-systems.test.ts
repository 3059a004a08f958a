// The JavaScript of noble and serialport, over stand-ins for what their macOS and Windows sources do.
import { EventEmitter } from 'node:events';
import Module from 'node:module';
import os from 'node:os';
import { SerialPort } from 'serialport';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { servePty } from '../../src/sim/links/pty.js';
import { echo } from '../../src/smp/groups/os.js';
import { smpCharacteristicUuid, smpServiceUuid } from '../../src/smp/transports/ble/central.js';
import { PacketCollector } from '../../src/smp/transports/ble/collector.js';
import { bleConnector, scanBle } from '../../src/smp/transports/ble.js';
import { smpPacketSize } from '../../src/smp/transports/message-format.js';
import { serialConnector } from '../../src/smp/transports/serial.js';
import {
  clientOn,
  closedLater,
  eventually,
  expectUpload,
  impatientClock,
  liveDevice,
  recorder,
  stubEnv,
} from '../support/links.js';
import { lacks, lacksPty } from '../support/optional-packages.js';

function runOn(platform) {
  const original = Object.getOwnPropertyDescriptor(process, 'platform');
  Object.defineProperty(process, 'platform', { value: platform });
  vi.spyOn(os, 'release').mockReturnValue('10.0.19045');
  onTestFinished(() => {
    Object.defineProperty(process, 'platform', original);
    vi.restoreAllMocks();
  });
}

const id = '0123456789abcdef0123456789abcdef';
const queueLength = 12;
let adapters = 0;

/** The native half of either fork. Only @stoprocent's tells the MTU, and can cancel a connection request. */
function systemStack(platform, { installed = ['@abandonware', '@stoprocent'] } = {}) {
  const stack = {
    adapter: adapters++,
    device: liveDevice(),
    answersConnect: true,
    connects: 0,
    writes: [],
    dropped: 0,
  };
  const requests = new PacketCollector(smpPacketSize);
  const queue = [];

  const bindingsOf = (fork) => {
    class Bindings extends EventEmitter {
      #later(...event) {
        setImmediate(() => this.emit(...event));
      }
      init() {
        this.#later('stateChange', 'poweredOn');
      }
      start() {
        this.init();
      }
      startScanning() {
        this.#later('scanStart');
        this.#later('discover', id, '', 'unknown', true, { localName: 'Lamp' }, -50);
        // The scan response.
        const connectable = platform !== 'win32';
        this.#later('discover', id, '', 'unknown', connectable, { serviceUuids: [smpServiceUuid] }, -50);
      }
      stopScanning() {}
      connect() {
        stack.connects++;
        if (!stack.answersConnect) return;
        this.#later('connect', id);
        if (fork === '@stoprocent') this.#later('onMtu', id, 244);
      }
      disconnect() {
        this.#later('disconnect', id);
      }
      discoverServices() {
        this.#later('servicesDiscover', id, [smpServiceUuid]);
      }
      discoverCharacteristics() {
        const found = [{ uuid: smpCharacteristicUuid, properties: ['writeWithoutResponse', 'notify'] }];
        this.#later('characteristicsDiscover', id, smpServiceUuid, found);
      }
      notify(...target) {
        this.#later('notify', ...target);
      }
      /** Done at once, whether or not the queue had room. */
      write(peer, service, characteristic, piece) {
        stack.writes.push(piece.length);
        this.#later('write', peer, service, characteristic);
        if (queue.length === queueLength) return void stack.dropped++;
        queue.push(piece);
        setTimeout(() => {
          const request = requests.add(queue.shift());
          const notify = (reply) => this.emit('read', peer, service, characteristic, reply, true);
          if (request) stack.device.receive(request, notify);
        }, 10);
      }
    }
    if (fork === '@stoprocent') Bindings.prototype.cancelConnect = () => {};
    return { NobleMac: Bindings, NobleWinrt: Bindings };
  };

  runOn(platform);
  stubEnv('MESHDFU_VIRTUAL_HCI', '');
  const load = Module._load;
  const loadNative = (folder) => {
    const fork = installed.find((name) => folder.includes(name));
    if (!fork) throw new Error('No native build was found');
    return bindingsOf(fork);
  };
  vi.spyOn(Module, '_load').mockImplementation((request, ...rest) =>
    request === 'node-gyp-build' ? loadNative : load(request, ...rest),
  );
  return stack;
}

describe.skipIf(lacks('@abandonware/noble', '@stoprocent/noble'))("a system's own Bluetooth stack", () => {
  it.each([
    ['both forks', undefined, 241, 20_000],
    ['@abandonware/noble alone', ['@abandonware'], 20, 2000],
  ])('on macOS takes an upload with no write dropped, given %s', async (_, installed, writeSize, size) => {
    const stack = systemStack('darwin', { installed });

    await expectUpload(clientOn(bleConnector({ address: id, adapter: stack.adapter })), stack.device, size);

    expect([Math.max(...stack.writes), stack.dropped]).toEqual([writeSize, 0]);
  });

  it.each(['@abandonware', '@stoprocent'])(
    'connects after a request that timed out, with %s',
    async (fork) => {
      const stack = systemStack('darwin', { installed: [fork] });
      const clock = impatientClock(60_000);
      const connector = bleConnector(
        { address: id, adapter: stack.adapter, connectTimeoutMs: 60_000 },
        { clock },
      );
      stack.answersConnect = false;
      const attempt = connector(recorder()).catch(({ code }) => code);
      await eventually(() => expect(stack.connects).toBe(1));
      await clock.expire();
      expect(await attempt).toBe('ble-connect-failed');

      stack.answersConnect = true;

      expect(await echo(clientOn(connector), 'again')).toBe('again');
    },
  );

  it('on Windows shows the SMP service of a scan response', async () => {
    const { adapter } = systemStack('win32');
    const stop = new AbortController();
    const logger = { debug: () => setImmediate(() => stop.abort()) };

    const heard = await scanBle({ adapter, durationMs: 60_000, signal: stop.signal }, { logger });

    expect(heard).toEqual([{ address: id, name: 'Lamp', rssi: -50, advertisesSmp: true }]);
  });
});

describe.skipIf(lacksPty())('a serial port on Windows', () => {
  it('opens by its long name, and gets RTS raised as on the other systems', async () => {
    const { path } = closedLater(await servePty(liveDevice()));
    runOn('win32');
    const set = vi.spyOn(SerialPort.prototype, 'set');

    expect(await echo(clientOn(serialConnector({ path: `\\\\.\\${path}` })), 'hello')).toBe('hello');

    expect(set.mock.calls.map(([lines]) => lines)).toEqual([{ dtr: true, rts: true }]);
  });
});
