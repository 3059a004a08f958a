/** An HCI controller on a serial port, through the UART driver of @stoprocent/noble. */
import { randomBytes } from 'node:crypto';
import { resolve } from 'node:path';
import type { Clock } from '../../../clock.js';
import type { MeshDfuError } from '../../../errors.js';
import { closePort, explainOpenFailure, tendOpenPort } from '../serial/port.js';
import { ControllerCommands } from './controller-commands.js';
import { controllerFailure, explainStartFailure } from './failures.js';
import { NobleAdapter, shareAdapter } from './noble-adapter.js';
import type { StoprocentHci, UartSocket } from './noble-api.js';
import { stoprocentNoble } from './noble-packages.js';
import type { ControllerSettings } from './settings.js';

/** Ports that are still being closed, and so still locked. */
const closingPorts = new Map<string, Promise<void>>();

/** A static address: its two highest bits are set. */
function newRandomAddress(): string {
  const bytes = randomBytes(6);
  bytes.writeUInt8(bytes.readUInt8() | 0xc0);
  return bytes.toString('hex').replace(/..(?!$)/g, '$&:');
}

function orderCommands(
  hci: StoprocentHci,
  ownAddress: string,
  clock: Clock,
  silent: () => void,
): ControllerCommands {
  const randomAddress = ownAddress === 'public' ? undefined : ownAddress.replaceAll('-', ':');
  const write = hci._socket.write.bind(hci._socket);
  const commands = new ControllerCommands({ clock, randomAddress, write, silent });
  hci._socket.write = (packet) => commands.fromHost(packet);
  hci._socket.on('data', (packet: Buffer) => commands.fromController(packet));
  // Pairing mixes the own address into its keys.
  if (randomAddress) {
    hci.prependListener('addressChange', () =>
      Object.assign(hci, { address: randomAddress, addressType: 'random' }),
    );
  }
  return commands;
}

function start(settings: ControllerSettings, clock: Clock): NobleAdapter {
  const { path, baudRate = 1_000_000, ownAddress = newRandomAddress() } = settings;
  const opened = (hci: StoprocentHci): void => {
    const socket = hci._socket as UartSocket;
    const port = socket._serialDevice;
    let hasOpened = false;
    const fail = (error: MeshDfuError): void => {
      if (adapter.hasEnded) return;
      commands.close();
      const closing = closePort(port);
      closingPorts.set(path, closing);
      void closing.then(() => closingPorts.delete(path));
      adapter.end(error);
      // The driver has just dropped all listeners, and a write may still fail.
      port.on('error', () => {});
    };
    const commands = orderCommands(hci, ownAddress, clock, () =>
      fail(controllerFailure(socket.isDevUp() ? 'bhd-stalled' : 'bhd-no-controller', path)),
    );
    const unplugged = (cause: unknown): void => fail(controllerFailure('bhd-unplugged', path, cause));
    port.once('open', () => {
      hasOpened = true;
      tendOpenPort(port);
    });
    port.prependListener('close', unplugged);
    port.prependListener('error', (cause) =>
      hasOpened ? unplugged(cause) : fail(explainOpenFailure(path, cause)),
    );
    // Or noble would call the controller switched off until it has answered its reset.
    hci._isDevUp = false;
    // The next request opens the port again. The driver would do so behind our back.
    socket._handleReconnection = () => {};
  };
  const bindParams = { uart: { port: path, baudRate } };
  const adapter: NobleAdapter = new NobleAdapter(
    stoprocentNoble({ hciDriver: 'uart', bindParams }, { opened }),
  );
  return adapter;
}

/** The port stays open, for every connection through it, until the controller fails. The first settings hold. */
export function sharedController(settings: ControllerSettings, clock: Clock): Promise<NobleAdapter> {
  return shareAdapter(`port ${resolve(settings.path)}`, async () => {
    await closingPorts.get(settings.path);
    try {
      return start(settings, clock);
    } catch (cause) {
      const failure = explainStartFailure(cause);
      throw failure.code === 'ble-module-missing'
        ? controllerFailure('bhd-module-missing', settings.path, cause)
        : failure;
    }
  });
}
