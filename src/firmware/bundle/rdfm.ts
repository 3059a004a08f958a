import { type ArtifactType, readArtifact } from '../artifact.js';
import { writeRdfmArtifact } from '../artifact-writer.js';
import type { Finding } from '../finding.js';
import type { Firmware } from '../firmware.js';
import { startsLikeTar } from '../tar.js';
import {
  type BundleFile,
  type BundleInput,
  bundleError,
  type CreateOptions,
  comparableName,
  mergeByName,
  nothingSelected,
  requireIntact,
  type Selection,
  type WritableContainer,
  type Written,
} from './container.js';
import { readMcubootBundle, takeImages } from './mcuboot-contents.js';

/** The flags decide. Without them, the last artifact among the inputs does, a group before a single image. */
function chooseType(
  contents: Firmware[],
  { deviceTypes, groupTypes }: CreateOptions,
): { type: ArtifactType; deviceTypes: string[] } {
  if (deviceTypes && groupTypes)
    throw bundleError(
      'usage',
      'An artifact is either for devices or for groups.',
      'Give --device-type or --group-type, not both.',
    );
  if (groupTypes) return { type: 'zephyr-group-image', deviceTypes: groupTypes };
  if (deviceTypes) return { type: 'zephyr-image', deviceTypes };
  const artifacts = contents.flatMap(({ artifact }) => artifact ?? []);
  const group = artifacts.findLast(({ type }) => type === 'zephyr-group-image');
  return group ?? artifacts.at(-1) ?? { type: 'zephyr-image', deviceTypes: [] };
}

function create(inputs: BundleInput[], options: CreateOptions): Written {
  const notes: Finding[] = [];
  const contents = inputs.map((input) => takeImages(input, notes));
  const { type, deviceTypes } = chooseType(contents, options);
  const unnamed = inputs.find(
    ({ member }, position) => member === undefined && contents[position]?.artifact?.type !== type,
  );
  if (type === 'zephyr-group-image' && unnamed) {
    const message = `It is not clear which member of the group runs ${unnamed.name}.`;
    throw bundleError('bad-member-name', message, 'Give each image as MEMBER=FILE.');
  }
  // RDFM's client uploads a file whole, so no trailer may stay on it.
  const { merged, findings } = mergeByName(
    contents.flatMap(({ images }) => images.map(({ name, image }) => ({ name, bytes: image.bytes }))),
  );
  return {
    bytes: writeRdfmArtifact({ type, deviceTypes, images: merged }),
    findings: [...findings, ...notes],
  };
}

/** A board is a member in a group artifact, and a device type in a single one. */
function filter(file: BundleFile, { board = '' }: Selection): Uint8Array {
  requireIntact(file.name, readMcubootBundle('rdfm', file, {}).members);
  const { info, files } = readArtifact(file.bytes);
  const isGroup = info.type === 'zephyr-group-image';
  const boards = isGroup ? files.map(({ name }) => name) : info.deviceTypes;
  const found = boards.includes(board)
    ? board
    : boards.find((name) => comparableName(name) === comparableName(board));
  if (found === undefined) throw nothingSelected(board, boards);
  return writeRdfmArtifact(
    isGroup
      ? { ...info, images: files.filter(({ name }) => name === found) }
      : { ...info, deviceTypes: [found], images: files },
  );
}

export const rdfm: WritableContainer = {
  recognizes: startsLikeTar,
  read: (file, options) => readMcubootBundle('rdfm', file, options),
  writer: { takes: ['deviceTypes', 'groupTypes'], selectsBy: 'board', create, filter },
};
