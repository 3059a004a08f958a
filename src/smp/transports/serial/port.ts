import { setTimeout } from 'node:timers/promises';
import { isatty } from 'node:tty';
import type { SerialPort } from 'serialport';
import { MeshDfuError, messageOf } from '../../../errors.js';

export interface SerialPortInfo {
  path: string;
  manufacturer: string | null;
  serialNumber: string | null;
  /** Vendor and product, as in `1366:1015`. */
  usbId: string | null;
}

async function loadSerialPort(): Promise<typeof SerialPort> {
  try {
    return (await import('serialport')).SerialPort;
  } catch (cause) {
    throw new MeshDfuError(
      'link',
      'serial-module-missing',
      `The serialport package did not load: ${messageOf(cause)}`,
      'Install meshdfu again on this machine, with this version of Node.',
      { cause },
    );
  }
}

const findThePort = 'Run "meshdfu scan --serial" to list the ports.';

/** serialport reports failures only as text: that of `strerror`, or its own on Windows. */
export function explainOpenFailure(path: string, cause: unknown): MeshDfuError {
  const reason = messageOf(cause).replaceAll(path, 'it');
  const failure = (code: string, message: string, hint: string): MeshDfuError =>
    new MeshDfuError('link', code, message, hint, { cause });
  if (/no such (file|device)|file not found/i.test(reason)) {
    return failure('serial-not-found', `There is no serial port ${path}.`, `Check the cable. ${findThePort}`);
  }
  if (/permission denied|not permitted/i.test(reason)) {
    return failure(
      'serial-no-permission',
      `You are not allowed to open ${path}.`,
      'Join the group that owns the port, usually with "sudo usermod -aG dialout $USER", and log in again.',
    );
  }
  if (/cannot lock|busy|access denied/i.test(reason)) {
    return failure(
      'serial-busy',
      `Another program is using ${path}.`,
      'Close the terminal program, log viewer or other meshdfu that has the port open.',
    );
  }
  if (/inappropriate ioctl|is a directory/i.test(reason)) {
    return failure('serial-not-a-port', `${path} is not a serial port.`, findThePort);
  }
  return failure(
    'serial-open-failed',
    `Cannot open ${path}: ${reason}`,
    `Check the baud rate, or plug the device in again. ${findThePort}`,
  );
}

const hangUpCheckMs = 250;
const openingCheckMs = 10;

/**
 * Closes an open port once it has hung up. serialport notices that only while it waits for data: if the
 * device goes between two reads, it reads nothing over and over, at full speed.
 */
function closeOnHangUp(port: SerialPort): void {
  const { fd } = port.port as { fd: number };
  const timer = setInterval(() => {
    if (port.isOpen && isatty(fd)) return;
    clearInterval(timer);
    void closePort(port);
  }, hangUpCheckMs).unref();
}

/** Makes up for what serialport leaves undone on each system. */
export function tendOpenPort(port: SerialPort): SerialPort {
  // Windows alone opens with RTS low, and a device with hardware flow control then never sends.
  if (process.platform === 'win32') port.set({ dtr: true, rts: true }, () => {});
  else closeOnHangUp(port);
  return port;
}

export async function openPort(path: string, baudRate: number): Promise<SerialPort> {
  const Port = await loadSerialPort();
  // serialport adds Windows' device prefix itself.
  const name = path.replace(/^\\\\\.\\/, '');
  return new Promise((resolve, reject) => {
    const port: SerialPort = new Port({ path: name, baudRate }, (error) =>
      error ? reject(explainOpenFailure(path, error)) : resolve(tendOpenPort(port)),
    );
  });
}

/** Resolves even when the port is already gone, and waits for one that is still being opened. */
export async function closePort(port: SerialPort): Promise<void> {
  // Polled, since a driver that stops takes all listeners off its port.
  while (port.opening) await setTimeout(openingCheckMs);
  await new Promise((closed) => port.close(closed));
}

/** USB ports come first, since a development board is one. */
export async function listSerialPorts(): Promise<SerialPortInfo[]> {
  const Port = await loadSerialPort();
  const found = await Port.list().catch((cause: unknown) => {
    throw new MeshDfuError(
      'link',
      'serial-list-failed',
      `Cannot list the serial ports: ${messageOf(cause)}`,
      'On Linux the list comes from udevadm. Install udev, or look for /dev/ttyACM* and /dev/ttyUSB*.',
      { cause },
    );
  });
  return found
    .map(({ path, manufacturer, serialNumber, vendorId, productId }) => ({
      path,
      manufacturer: manufacturer ?? null,
      serialNumber: serialNumber ?? null,
      usbId: vendorId && productId ? `${vendorId}:${productId}`.toLowerCase() : null,
    }))
    .sort(
      (a, b) => Number(!a.usbId) - Number(!b.usbId) || a.path.localeCompare(b.path, 'en', { numeric: true }),
    );
}
