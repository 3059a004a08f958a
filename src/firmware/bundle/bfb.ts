import { type BootImage, readBootStream, startsLikeBootStream, writeBootStream } from '../boot-stream.js';
import type { Finding } from '../finding.js';
import { bootImageName, compareBootOrder, parseBootImageName } from './boot-image-names.js';
import {
  type Bundle,
  type BundleFile,
  type BundleInput,
  bundleError,
  type Member,
  mergeByName,
  nothingSelected,
  type ReadOptions,
  requireIntact,
  type Selection,
  type WritableContainer,
  type Written,
} from './container.js';

function membersOf({ bytes }: BundleFile): (Member & BootImage)[] {
  return readBootStream(bytes).map((image) => ({
    ...image,
    name: bootImageName(image),
    verdict: image.crcMatches ? 'intact' : 'bad-crc',
  }));
}

function intactMembersOf(file: BundleFile): (Member & BootImage)[] {
  const members = membersOf(file);
  requireIntact(file.name, members);
  return members;
}

function read(file: BundleFile, { key, manifest }: ReadOptions): Bundle {
  if (key || manifest)
    throw bundleError(
      'usage',
      'Only the CRCs of a boot stream can be checked.',
      'Leave out --key and --manifest.',
    );
  const members = membersOf(file);
  const findings = members
    .filter(({ verdict }) => verdict === 'bad-crc')
    .map(
      ({ name }): Finding => ({
        code: 'bad-crc',
        severity: 'error',
        message: `${name} does not match its CRC. Fetch the file again.`,
      }),
    );
  return { format: 'bfb', members, findings };
}

function imagesOf(input: BundleInput): (BootImage & BundleFile)[] {
  if (input.member === undefined && startsLikeBootStream(input.bytes)) return intactMembersOf(input);
  const identity = parseBootImageName(input.member ?? input.name);
  return [{ ...identity, name: bootImageName(identity), bytes: input.bytes }];
}

function create(inputs: BundleInput[]): Written {
  const { merged, findings } = mergeByName(inputs.flatMap(imagesOf));
  return { bytes: writeBootStream(merged.toSorted(compareBootOrder), 'same-id'), findings };
}

/** Of each id, the hardware runs the image of its own version, or else the newest before it. */
function filter(file: BundleFile, { hardwareVersion: wanted = 0 }: Selection): Uint8Array {
  const images = intactMembersOf(file);
  const usable = images.filter(({ hardwareVersion }) => hardwareVersion <= wanted);
  const kept = usable.filter(
    ({ id, hardwareVersion }) =>
      !usable.some((other) => other.id === id && other.hardwareVersion > hardwareVersion),
  );
  if (kept.length > 0) return writeBootStream(kept, 'any-id');
  throw nothingSelected(
    `hardware version ${wanted}`,
    images.map(({ hardwareVersion }) => hardwareVersion),
  );
}

export const bfb: WritableContainer = {
  recognizes: startsLikeBootStream,
  read,
  writer: { takes: [], selectsBy: 'hardwareVersion', create, filter },
};
