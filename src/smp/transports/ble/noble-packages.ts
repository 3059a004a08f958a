/** The two forks of noble, each loaded as a private copy. */
import type { Socket } from 'node:net';
import { loadHostStack } from './host-stack.js';
import type { Noble, NobleHci, StoprocentBindings, StoprocentHci } from './noble-api.js';

/** Returns a noble that has not started. `prepare` gets its HCI layer, if it has one, before that runs. */
export type NobleLoader = (prepare: (hci: NobleHci, noble: Noble) => void) => Noble;

/** On these systems noble does not speak HCI, unless it is given a controller. */
export const hasOwnStack = (): boolean => ['darwin', 'win32'].includes(process.platform);

export function abandonwareNoble(deviceId: number | undefined, virtual?: Socket): NobleLoader {
  return (prepare) => {
    const noble = loadHostStack<Noble>(
      '@abandonware/noble',
      (require) => require('@abandonware/noble/with-custom-binding')({ deviceId }),
      virtual,
    );
    if (noble._bindings._hci) prepare(noble._bindings._hci, noble);
    return noble;
  };
}

/** Left to noble, every failure to open the adapter reads as "unsupported". */
function bind(hci: StoprocentHci): void {
  const failures: unknown[] = [];
  const note = (cause: unknown): number => failures.push(cause);
  hci._socket.on('error', note);
  hci._socket.bindRaw(hci._deviceId, hci._bindParams);
  hci._socket.off('error', note);
  if (failures.length > 0) throw failures[0];
  hci._bound = true;
}

/** noble skips a scan that is asked for before the controller has confirmed the end of the last one. */
function forgetScanAtOnce(bindings: StoprocentBindings): void {
  const stopScanning = bindings.stopScanning.bind(bindings);
  bindings.stopScanning = () => {
    stopScanning();
    bindings._isScanning = false;
    bindings._isScanningStarted = false;
  };
}

/** noble keeps the end of a cancelled connection to itself, and the peripheral stays "connecting" for good. */
function reportCancellations(bindings: StoprocentBindings): void {
  const onLeConnComplete = bindings.onLeConnComplete.bind(bindings);
  bindings.onLeConnComplete = (...event) => {
    const cancelled = bindings._cancelledConnectionUuid;
    onLeConnComplete(...event);
    if (cancelled && !bindings._cancelledConnectionUuid)
      bindings.emit('connect', cancelled, new Error('cancelled'));
  };
}

/** `opened` runs once the HCI layer has its socket, and before it sends anything. */
export function stoprocentNoble(
  options: { deviceId?: number; hciDriver?: 'uart'; bindParams?: object },
  { virtual, opened }: { virtual?: Socket; opened?: (hci: StoprocentHci) => void } = {},
): NobleLoader {
  const load = (require: NodeJS.Require, prepare: Parameters<NobleLoader>[0]): Noble => {
    const isHci = virtual || options.hciDriver || !hasOwnStack();
    const noble: Noble = require('@stoprocent/noble/lib/resolve-bindings')(
      isHci ? 'hci' : 'default',
      options,
    );
    if (!isHci) return noble;
    forgetScanAtOnce(noble._bindings as StoprocentBindings);
    reportCancellations(noble._bindings as StoprocentBindings);
    // This fork makes its HCI layer and starts it in one call.
    const { prototype } = require('@stoprocent/noble/lib/hci-socket/hci');
    const { init } = prototype;
    prototype.init = function (this: StoprocentHci): void {
      prototype.init = init;
      prepare(this, noble);
      bind(this);
      opened?.(this);
      init.call(this);
    };
    return noble;
  };
  return (prepare) => loadHostStack('@stoprocent/noble', (require) => load(require, prepare), virtual);
}
