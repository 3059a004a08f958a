import { type Command, InvalidArgumentError } from 'commander';
import type { Firmware, FirmwareOptions } from '../firmware/firmware.js';
import { firmwareLimits } from '../firmware/limits.js';
import { readUserFile } from '../text-file.js';
import { integer } from './option-values.js';

export interface FirmwareFlags extends Omit<FirmwareOptions, 'key' | 'manifest'> {
  /** A path, or false after --no-manifest. */
  manifest?: string | false;
  /** A path. */
  key?: string;
}

/** Takes hex as tools print it: with or without `0x`, spaces, colons or hyphens. */
export function hexBytes(text: string): Uint8Array {
  const digits = text.trim().replace(/^0x|[\s:-]/gi, '');
  if (!/^([0-9a-f]{2})*$/i.test(digits))
    throw new InvalidArgumentError('Give whole bytes in hex, such as 5900ff.');
  return new Uint8Array(Buffer.from(digits, 'hex'));
}

export function addManifestOptions(command: Command): Command {
  return command
    .option('--manifest <json>', 'the manifest of a Mynewt file, if it does not lie beside it')
    .option('--no-manifest', 'ignore a Mynewt manifest beside the file');
}

export function addVerificationOptions(command: Command): Command {
  return addManifestOptions(
    command.option('--key <pem>', 'check the signature against this public or private key'),
  );
}

/** The flags of every command that takes a firmware file. */
export function addFirmwareOptions(command: Command): Command {
  return addVerificationOptions(command)
    .option('--image <name>', 'which of several images in an archive, by file name or image index')
    .option(
      '--composition <position>',
      'which of several compositions, from 0',
      integer(0, firmwareLimits.compositions - 1),
    )
    .option('--fix-metadata', 'correct a composition hash that has the vendor-model bug')
    .option('--fwid <hex>', "firmware ID, in place of the archive's", hexBytes)
    .option('--metadata <hex>', "mesh metadata, in place of the archive's", hexBytes);
}

/** Reads the files that --key and --manifest name. */
export async function loadVerification({
  key,
  manifest,
}: FirmwareFlags): Promise<Pick<FirmwareOptions, 'key' | 'manifest'>> {
  const { readManifest } = await import('../firmware/manifest-beside.js');
  return {
    key: key === undefined ? undefined : await readUserFile(key, 'key file', firmwareLimits.keyFileSize),
    manifest: typeof manifest === 'string' ? await readManifest(manifest) : manifest,
  };
}

export async function loadFirmware(path: string, flags: FirmwareFlags): Promise<Firmware> {
  const { readFirmware } = await import('../firmware/firmware.js');
  const { key, manifest } = await loadVerification(flags);
  return readFirmware(path, { ...flags, key, manifest });
}
