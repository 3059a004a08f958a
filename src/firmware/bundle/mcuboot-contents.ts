// What the containers of MCUboot images share: they are read as firmware, and take each other's images.
import { toHex } from '../../bytes.js';
import type { Finding } from '../finding.js';
import { type Firmware, type FirmwareImage, parseFirmware } from '../firmware.js';
import { describesItself } from '../firmware-source.js';
import { reportFirmware } from '../report.js';
import { formatVersion } from '../version.js';
import {
  type Bundle,
  type BundleFile,
  type BundleFormat,
  type BundleInput,
  bundleError,
  type Member,
  type ReadOptions,
  requireIntact,
} from './container.js';

const contentsOf = ({ name, bytes }: BundleFile, options: ReadOptions = {}): Firmware =>
  parseFirmware(bytes, name, { ...options, describe: 'contents' });

/** The image as binary, with whatever follows it. */
export const wholeImageFile = ({ image, tail }: FirmwareImage): Uint8Array =>
  Buffer.concat([image.bytes, tail]);

const binaryName = (name: string): string => name.replace(/\.hex$/i, '.bin');

function memberOf(file: FirmwareImage): Member {
  const { name, image, verdict, board } = file;
  const identity = { version: formatVersion(image.version), hash: toHex(image.hash) };
  return { name: binaryName(name), bytes: wholeImageFile(file), verdict, board, ...identity };
}

export function readMcubootBundle(format: BundleFormat, file: BundleFile, options: ReadOptions): Bundle {
  const firmware = contentsOf(file, options);
  const { artifact, build, manufacturing, findings } = reportFirmware(firmware);
  const otherParts = (firmware.manufacturing?.parts ?? [])
    .filter(({ isImage }) => !isImage)
    .map(({ name, bytes }): Member => ({ name, bytes, verdict: 'unchecked' }));
  const members = [...otherParts, ...firmware.images.map(memberOf)];
  return { format: manufacturing ? 'mynewt-mfg' : format, members, findings, artifact, build, manufacturing };
}

/** The sound images of one input, under the names that they will be stored by. */
export function takeImages(input: BundleInput, notes: Finding[] = []): Firmware {
  const firmware = contentsOf(input);
  const { images, manufacturing } = firmware;
  requireIntact(input.name, [...(manufacturing ? [manufacturing] : []), ...images]);
  if (input.member !== undefined && images.length !== 1) {
    const message = `${input.name} holds ${images.length} images, so it cannot go by the one name ${input.member}.`;
    throw bundleError('bad-image-count', message, 'Give it without a name, or extract the image first.');
  }
  // A bundle's mesh metadata and checksums may count the padding, so only a bare image loses it.
  const bare = !describesItself(input.bytes);
  const taken = images.map((image) => {
    if (bare && image.tail.length > 0) {
      const message = `The ${image.tail.length} bytes after the image in ${input.name} are left out: a trailer would arm a swap.`;
      notes.push({ code: 'padding-dropped', severity: 'info', message });
    }
    return {
      ...image,
      name: input.member ?? binaryName(image.name),
      tail: bare ? new Uint8Array() : image.tail,
    };
  });
  return { ...firmware, images: taken };
}
