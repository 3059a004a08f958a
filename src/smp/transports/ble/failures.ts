import { MeshDfuError, messageOf } from '../../../errors.js';

const orSerial = 'A serial connection needs no Bluetooth: "-c serial:PORT".';

const adapterFailures = {
  'ble-module-missing': [
    'The optional Bluetooth packages are missing, or were built for another version of Node.',
    `Install a C++ compiler, make and Python ("sudo apt install build-essential python3"), then install meshdfu again with install scripts allowed. ${orSerial}`,
  ],
  'ble-no-kernel-support': [
    'This system offers no Bluetooth sockets.',
    `Run "sudo modprobe bluetooth"; a container also needs the host's network ("--network host"). ${orSerial}`,
  ],
  'ble-no-adapter': [
    'No Bluetooth adapter was found.',
    `Plug one in, or choose one of those in /sys/class/bluetooth with "--hci INDEX". ${orSerial}`,
  ],
  'ble-adapter-off': [
    'The Bluetooth adapter is switched off.',
    'Switch it on. On Linux: "rfkill unblock bluetooth", then "bluetoothctl power on".',
  ],
  'ble-no-permission': [
    'You are not allowed to use the Bluetooth adapter.',
    'On Linux, run: sudo setcap cap_net_raw+eip "$(readlink -f "$(command -v node)")". On macOS, allow Bluetooth for your terminal under Privacy & Security.',
  ],
  'ble-adapter-unsupported': [
    'The adapter does not support Bluetooth Low Energy.',
    'Use an adapter for Bluetooth 4.0 or later, and choose it with "--hci INDEX".',
  ],
  'ble-adapter-stalled': [
    'The Bluetooth adapter does not respond.',
    'Close other programs that use it, then switch it off and on again.',
  ],
} as const;

type AdapterFailure = keyof typeof adapterFailures;

export function adapterFailure(code: AdapterFailure, cause?: unknown): MeshDfuError {
  const [message, hint] = adapterFailures[code];
  return new MeshDfuError('link', code, message, hint, { cause });
}

const controllerFailures = {
  'bhd-module-missing': [
    'cannot be used without the optional package @stoprocent/noble',
    'Install meshdfu again, with optional packages and install scripts allowed.',
  ],
  'bhd-no-controller': [
    'does not answer as an HCI controller',
    'Flash controller firmware on it (Zephyr\'s hci_uart or NimBLE\'s blehci), and check its speed ("--connextra baud=RATE"). For a device that serves SMP on this port, use "-c serial:PORT".',
  ],
  'bhd-stalled': ['has stopped answering', 'Reset the controller, or plug it in again.'],
  'bhd-unplugged': [
    'went away',
    'Plug the controller in again. It may come back under another name: "meshdfu scan --serial" lists the ports.',
  ],
} as const;

export function controllerFailure(
  code: keyof typeof controllerFailures,
  path: string,
  cause?: unknown,
): MeshDfuError {
  const [words, hint] = controllerFailures[code];
  return new MeshDfuError('link', code, `The controller's port ${path} ${words}.`, hint, { cause });
}

const failureOfState: Record<string, AdapterFailure> = {
  poweredOff: 'ble-adapter-off',
  unauthorized: 'ble-no-permission',
  unsupported: 'ble-adapter-unsupported',
};

/** For the adapter states of noble and bleno. Undefined when the adapter is on, or may yet be. */
export function explainState(state: string): MeshDfuError | undefined {
  const code = failureOfState[state];
  return code && adapterFailure(code);
}

const failureOfErrorCode: Record<string, AdapterFailure> = {
  MODULE_NOT_FOUND: 'ble-module-missing',
  ERR_DLOPEN_FAILED: 'ble-module-missing',
  EAFNOSUPPORT: 'ble-no-kernel-support',
  EPROTONOSUPPORT: 'ble-no-kernel-support',
  ENODEV: 'ble-no-adapter',
  EPERM: 'ble-no-permission',
  EACCES: 'ble-no-permission',
};

/** For what noble and bleno throw while they load and open the adapter. */
export function explainStartFailure(cause: unknown): MeshDfuError {
  const code = failureOfErrorCode[String((cause as NodeJS.ErrnoException | undefined)?.code)];
  if (code) return adapterFailure(code, cause);
  const reason = messageOf(cause);
  if (/no native build/i.test(reason)) return adapterFailure('ble-module-missing', cause);
  if (/family not supported|protocol not supported/i.test(reason))
    return adapterFailure('ble-no-kernel-support', cause);
  if (/not permitted|permission denied/i.test(reason)) return adapterFailure('ble-no-permission', cause);
  if (/no compatible usb|no such device/i.test(reason)) return adapterFailure('ble-no-adapter', cause);
  return new MeshDfuError('link', 'ble-unavailable', `Bluetooth did not start: ${reason}`, orSerial, {
    cause,
  });
}

export function pairingRequired(device: string): MeshDfuError {
  return new MeshDfuError(
    'refused',
    'ble-pairing-required',
    `${device} demands pairing that meshdfu cannot do: it has no passkey entry and no Secure Connections.`,
    'Connect over serial ("-c serial:PORT"), or build the firmware without authentication for SMP over Bluetooth.',
  );
}

export function noSmpService(device: string, service: string): MeshDfuError {
  return new MeshDfuError(
    'refused',
    'ble-no-smp-service',
    `${device} has no ${service} service.`,
    'Check with "meshdfu scan --ble" that this is the right device. Plain connections need CONFIG_MCUMGR_TRANSPORT_BT in its firmware, and those that start with oic_ need Mynewt\'s oicmgr.',
  );
}

export function noWriteResponse(device: string): MeshDfuError {
  return new MeshDfuError(
    'refused',
    'ble-no-write-response',
    `${device} takes only writes without response.`,
    'Leave out --write-rsp.',
  );
}

const checkTheDevice = 'Check that the device is powered and in range, and that no phone is connected to it.';

export function notFound(device: string): MeshDfuError {
  return new MeshDfuError(
    'link',
    'ble-not-found',
    `No Bluetooth device ${device} is advertising.`,
    `${checkTheDevice} "meshdfu scan --ble" lists the devices nearby.`,
  );
}

export function connectFailed(device: string, reason: string): MeshDfuError {
  return new MeshDfuError(
    'link',
    'ble-connect-failed',
    `Cannot connect to ${device}: ${reason}`,
    checkTheDevice,
  );
}

export function disconnected(device: string): MeshDfuError {
  return new MeshDfuError(
    'link',
    'ble-disconnected',
    `The connection to ${device} has ended.`,
    checkTheDevice,
  );
}
