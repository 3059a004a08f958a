import type { Clock } from '../../clock.js';
import { MeshDfuError } from '../../errors.js';
import { firmwareLimits } from '../../firmware/limits.js';
import { parseSigningKey } from '../../firmware/signing-key.js';
import { compareVersions, parseVersion } from '../../firmware/version.js';
import { SimulatedDevice } from '../../sim/device/device.js';
import { demoShell, optionalGroups } from '../../sim/device/optional/index.js';
import { mynewtBuild } from '../../sim/device/profile.js';
import { generateImage } from '../../sim/generated-firmware.js';
import { type BootMode, bootModes } from '../../smp/groups/bootloader.js';
import { readUserFile } from '../../text-file.js';
import type { InstallListener, Simulation } from './simulation.js';

export interface DeviceFlags {
  running: string;
  device?: string | true;
  mynewt?: boolean;
  recovery?: boolean;
  selfConfirms?: boolean;
  networkCore?: boolean;
  /** A path. */
  trust?: string;
  crashes?: string;
}

function bootModeOf(flag: string | true = true): BootMode {
  const name = flag === true ? 'swap' : flag.toLowerCase();
  const mode = name === 'swap' ? 'swap-move' : bootModes.find((known) => known === name);
  if (mode) return mode;
  const hint = `Use swap, or one of: ${bootModes.join(', ')}.`;
  throw new MeshDfuError('input', 'usage', `"${flag}" is not one of MCUboot's modes.`, hint);
}

export async function simulateDevice(
  flags: DeviceFlags,
  clock: Clock,
  onInstall: InstallListener,
): Promise<Simulation> {
  const bootMode = bootModeOf(flags.device);
  const crashing = flags.crashes === undefined ? undefined : parseVersion(flags.crashes);
  const key =
    flags.trust === undefined
      ? undefined
      : await readUserFile(flags.trust, 'key file', firmwareLimits.keyFileSize);
  const firstImage = (seed: number): Uint8Array =>
    generateImage({ version: flags.running, size: 4096, seed });
  const device = new SimulatedDevice({
    clock,
    runningImage: firstImage(1),
    secondImage: flags.networkCore ? firstImage(2) : undefined,
    trustedKey: key && parseSigningKey(key),
    crashes: ({ version }) => crashing !== undefined && compareVersions(version, crashing) === 0,
    shell: demoShell,
    groups: optionalGroups({ clock }),
    profile: {
      ...(flags.mynewt ? mynewtBuild : { describesSlots: true }),
      bootMode,
      recovery: 'plain',
      confirmsAtBoot: flags.selfConfirms ?? false,
      hidesSecondImage: true,
    },
  });
  if (flags.recovery) device.rebootIntoRecovery();
  device.observe({
    up: () => {
      const image = device.inRecovery ? undefined : device.runningImage();
      if (image) onInstall('The device', image.version, image.bytes);
    },
  });
  const { dialect } = device.profile;
  return {
    endpoint: device,
    title: `A ${flags.mynewt ? 'Mynewt' : 'Zephyr'} device on MCUboot (${bootMode}) that runs ${flags.running}`,
    facts: { dialect, mode: bootMode },
  };
}
