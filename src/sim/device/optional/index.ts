import type { Clock } from '../../../clock.js';
import { parseImage } from '../../../firmware/image.js';
import type { SimulatedDevice } from '../device.js';
import type { Group } from '../handler.js';
import { type DeviceContents, demoContents } from './contents.js';
import { type CoreArea, coreCommands, coreDumpOf, crashGroup, runGroup } from './diagnostics.js';
import { enumerationGroup } from './enumeration.js';
import { FsGroup } from './fs.js';
import { Logs, logModules } from './log.js';
import { optionalOsCommands } from './os.js';
import { settingsGroup } from './settings.js';
import { statGroup } from './stat.js';

export { demoShell } from './demo-shell.js';

export interface OptionalGroupsOptions extends Partial<DeviceContents> {
  clock: Clock;
  /** The file system, by path under `/lfs/`. It is changed in place. */
  files?: Map<string, Uint8Array>;
}

const zephyrGroupNames = {
  0: 'os mgmt',
  1: 'img mgmt',
  2: 'stat mgmt',
  3: 'settings mgmt',
  8: 'fs mgmt',
  9: 'shell mgmt',
  10: 'enum mgmt',
  63: 'zephyr basic mgmt',
};

/**
 * For the `groups` option of one device: the groups that its dialect offers beyond updating.
 * Files, saved settings, logs and a core dump outlast a restart.
 */
export function optionalGroups({
  clock,
  files = new Map(),
  ...given
}: OptionalGroupsOptions): (device: SimulatedDevice) => Record<number, Group> {
  const contents = { ...demoContents, ...given };
  const savedSettings = new Map<string, Uint8Array>();
  const logs = new Logs(contents.logs);
  const core: CoreArea = {};

  return (device) => {
    const { dialect } = device.profile;
    const bootedAt = clock.now();
    const uptimeMs = (): number => clock.now() - bootedAt;
    const log = (name: string, module: number, text: string): void =>
      logs.write(name, module, Math.round(uptimeMs() * 1000), text);
    const both = {
      0: optionalOsCommands(dialect, clock, contents),
      2: statGroup(dialect, () => contents.statistics(uptimeMs())),
      3: settingsGroup(dialect, contents.settings, savedSettings),
      8: new FsGroup(device.profile, files).handlers,
    };
    if (dialect === 'zephyr') return { ...both, 10: enumerationGroup(zephyrGroupNames) };
    const crash = (type: string): void => {
      log('reboot_log', logModules.REBOOT, `crash: ${type}`);
      core.dump ??= coreDumpOf(parseImage(device.primary).hash);
      device.reboot();
    };
    return {
      ...both,
      1: coreCommands(core),
      4: logs.handlers,
      5: crashGroup(crash),
      7: runGroup(contents.tests, (line) => log('log', logModules.TEST, line)),
    };
  };
}
