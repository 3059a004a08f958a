import { type ErrorReport, MeshDfuError, reportOf } from '../../errors.js';
import type { Advertiser } from '../../smp/transports/ble.js';
import type { SerialPortInfo } from '../../smp/transports/serial.js';
import { type CommandContext, exitStatus, type RegisterCommands } from '../context.js';
import { decimal } from '../option-values.js';
import { table } from '../output.js';

interface ScanOptions {
  serial?: boolean;
  ble?: boolean;
  /** The port of an HCI controller. */
  bhd?: string;
  /** Seconds. */
  duration: number;
}

/** What was found on one kind of link, or why nothing could be. */
interface Listing<Device> {
  devices: (Device & { connection: string })[];
  error: ErrorReport | null;
}

async function findPorts(): Promise<Listing<SerialPortInfo>['devices']> {
  const { listSerialPorts } = await import('../../smp/transports/serial.js');
  return (await listSerialPorts()).map((port) => ({ connection: `serial:${port.path}`, ...port }));
}

async function findAdvertisers(
  context: CommandContext,
  { duration: seconds, bhd }: ScanOptions,
): Promise<Listing<Advertiser>['devices']> {
  const { parseMcumgrConnection } = await import('../../smp/connection-string.js');
  const radio = bhd === undefined ? undefined : parseMcumgrConnection('bhd', bhd);
  const controller = radio?.type === 'ble' ? radio.controller : undefined;
  const settings = {
    durationMs: seconds * 1000,
    adapter: context.options.hci,
    controller,
    signal: context.interruption(),
  };
  const { scanBle } = await import('../../smp/transports/ble.js');
  context.output.note(`Listening for Bluetooth devices for ${seconds} s...`);
  const advertisers = await scanBle(settings, { logger: await context.logger() });
  const prefix = controller ? `bhd:${controller.path},` : 'ble:';
  // By address, since names are shared, and are chosen by whoever is nearby.
  return advertisers.map((advertiser) => ({ connection: prefix + advertiser.address, ...advertiser }));
}

/** Beside another listing, a failure is part of the result; alone, it is the command's error. */
async function listing<Device>(
  search: Promise<Listing<Device>['devices']>,
  isAlone: boolean,
): Promise<Listing<Device>> {
  try {
    return { devices: await search, error: null };
  } catch (error) {
    if (isAlone || !(error instanceof MeshDfuError)) throw error;
    return { devices: [], error: reportOf(error) };
  }
}

function section<Device>(
  title: string,
  found: Listing<Device> | null,
  columns: Record<string, (device: Device) => string | null>,
): string[] {
  if (!found) return [];
  if (found.error) return [`${title}: unavailable. ${found.error.message}\n${found.error.hint}`];
  if (found.devices.length === 0) return [`${title}: none found.`];
  const rows = found.devices.map((device) => [
    device.connection,
    ...Object.values(columns).map((cell) => cell(device) ?? '-'),
  ]);
  return [`${title}:\n${table([['USE WITH -c', ...Object.keys(columns)], ...rows])}`];
}

async function scan(context: CommandContext, options: ScanOptions): Promise<void> {
  const wantsBle = Boolean(options.ble) || options.bhd !== undefined;
  const isAlone = Boolean(options.serial) !== wantsBle;
  const [serial, ble] = await Promise.all([
    !isAlone || options.serial ? listing<SerialPortInfo>(findPorts(), isAlone) : null,
    !isAlone || wantsBle ? listing<Advertiser>(findAdvertisers(context, options), isAlone) : null,
  ]);
  const sections = [
    ...section('Serial ports', serial, {
      MANUFACTURER: (port) => port.manufacturer,
      'USB ID': (port) => port.usbId,
      'SERIAL NUMBER': (port) => port.serialNumber,
    }),
    ...section('Bluetooth devices', ble, {
      NAME: (device) => device.name,
      SIGNAL: (device) => `${device.rssi} dBm`,
      SMP: (device) => (device.advertisesSmp ? 'advertised' : null),
    }),
  ];
  context.output.result({ serial, ble }, sections.join('\n\n'));
  if (serial?.error && ble?.error) context.status = exitStatus.failed;
}

export const registerScan: RegisterCommands = (program, context) => {
  program
    .command('scan')
    .description('list serial ports and advertising Bluetooth devices')
    .option('--serial', 'list only serial ports')
    .option('--ble', 'list only Bluetooth devices')
    .option('--bhd <port[,baud=N]>', 'list those that the HCI controller on this serial port hears')
    .option('-d, --duration <seconds>', 'how long to listen for Bluetooth devices', decimal(0.1, 600), 3)
    .addHelpText('after', '\nExample:\n  meshdfu scan --ble --duration 10')
    .action((options: ScanOptions) => scan(context, options));
};
