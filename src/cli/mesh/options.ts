import type { Command } from 'commander';
import type { MeshOptions } from '../../mesh/session.js';
import { integer } from '../option-values.js';

export interface MeshFlags {
  appKey?: number;
  imageIndex?: number;
  allowRplClear?: boolean;
  allowUnprovision?: boolean;
  rebootTime?: number;
}

export function addAppKeyOption(command: Command): Command {
  return command.option(
    '--app-key <index>',
    'application key; the apps\' "Application Key 1" is 0 (default: 0, or the bound one)',
    integer(0, 4095),
  );
}

/** For every command that asks nodes. */
export function addQueryOptions(command: Command): Command {
  return addAppKeyOption(command)
    .option('--image-index <index>', "which of a node's images (default: 0)", integer(0, 254))
    .option(
      '--allow-rpl-clear',
      "clear the distributor's replay list when it is full; briefly weakens replay protection",
    );
}

/** For every command that installs. */
export function addInstallOptions(command: Command): Command {
  return command
    .option('--allow-unprovision', 'update nodes even if they would then leave the network')
    .option(
      '--reboot-time <seconds>',
      'how long a node may take to install and restart (default: 60)',
      integer(1, 3600),
    );
}

export function meshOptions(flags: MeshFlags): MeshOptions {
  return {
    appKeyIndex: flags.appKey,
    imageIndex: flags.imageIndex,
    allowReplayListClear: flags.allowRplClear,
    allowUnprovision: flags.allowUnprovision,
    rebootSeconds: flags.rebootTime,
  };
}
