import { readArchive } from '../archive.js';
import { manifestName, meshJsonName } from '../archive-json.js';
import {
  type Listing,
  listingFor,
  meshEntryFromComposition,
  meshEntryFromMetadata,
  writeArchive,
} from '../archive-writer.js';
import type { Finding } from '../finding.js';
import { entriesFor, type FirmwareImage } from '../firmware.js';
import { firmwareLimits } from '../limits.js';
import { resolveMesh } from '../mesh-identity.js';
import { largestMetadataImageSize } from '../mesh-metadata.js';
import { formatVersion } from '../version.js';
import { startsLikeZip } from '../zip.js';
import {
  type BundleFile,
  type BundleInput,
  bundleError,
  type CreateOptions,
  comparableName,
  mergeByName,
  nothingSelected,
  type Selection,
  type WritableContainer,
  type Written,
} from './container.js';
import { readMcubootBundle, takeImages, wholeImageFile } from './mcuboot-contents.js';
import { plainFileName } from './member-names.js';

interface ZipImage extends FirmwareImage {
  /** Its entry in the manifest of the archive that it came from, or whose image it replaces. */
  listing?: Listing;
  meshEntries: object[];
}

const storedSize = ({ image, tail }: FirmwareImage): number => image.bytes.length + tail.length;

function zipImagesOf(input: BundleInput, notes?: Finding[], board?: string): ZipImage[] {
  const { images } = takeImages(input, notes);
  if (!startsLikeZip(input.bytes)) return images.map((image) => ({ ...image, board, meshEntries: [] }));
  const archive = readArchive(input.bytes);
  const entries = archive.readMeshEntries();
  return images.map((image, position) => ({
    ...image,
    listing: archive.files[position]?.listing,
    // The size is what ties an entry to its image.
    meshEntries: entriesFor(image, images, entries).map(({ asWritten, binary_size: size }) => ({
      ...asWritten,
      binary_size: size === undefined || size === image.image.bytes.length ? storedSize(image) : size,
    })),
  }));
}

/** A bare image takes over the board, index and slot of the one it replaces, but not its mesh metadata. */
function replacing(earlier: ZipImage, later: ZipImage): ZipImage {
  if (later.listing || !earlier.listing) return later;
  const { modtime: _, ...listing } = earlier.listing;
  for (const field of ['version', 'version_MCUBOOT', 'version_MCUBOOT+XIP']) {
    if (field in listing) listing[field] = formatVersion(later.image.version);
  }
  return { ...later, listing, imageIndex: earlier.imageIndex, board: later.board ?? earlier.board };
}

/** Gives each new image the lowest index that is free on its board. */
function withIndexes(images: ZipImage[]): ZipImage[] {
  const placed = images.filter(({ listing }) => listing);
  return images.map((image) => {
    if (image.listing) return image;
    const rivals = placed.filter(({ board }) => !board || !image.board || board === image.board);
    let imageIndex = 0;
    while (rivals.some((rival) => rival.imageIndex === imageIndex)) imageIndex++;
    const indexed = { ...image, imageIndex, listing: listingFor(image.name, image.image, imageIndex) };
    placed.push(indexed);
    return indexed;
  });
}

function newMeshEntry(target: ZipImage, { composition, metadata, fwid }: CreateOptions): object {
  const { image } = target;
  if (image.bytes.length > largestMetadataImageSize) {
    const message = `${target.name} is too large for mesh metadata, which counts up to ${largestMetadataImageSize} bytes.`;
    throw bundleError('image-too-large', message, 'Check that this is the right image.');
  }
  // Refuses values of an impossible length.
  resolveMesh(target, [], { fwid, metadata });
  if (composition && !metadata) return meshEntryFromComposition(image, composition, fwid);
  if (metadata && !composition) return meshEntryFromMetadata(image, metadata, fwid);
  const hint = 'Give one of the two. --fwid and --image go with either.';
  throw bundleError('usage', 'Mesh metadata is made from either --composition-file or --metadata.', hint);
}

function withMeshMetadata(images: ZipImage[], options: CreateOptions): ZipImage[] {
  const { composition, metadata, fwid, image: wanted } = options;
  if (!composition && !metadata && !fwid && wanted === undefined) return images;
  const [target, rival] = images.filter(
    ({ name }) => wanted === undefined || comparableName(name) === comparableName(wanted),
  );
  if (!target || rival) {
    const hint = `Give --image one of: ${images.map(({ name }) => name).join(', ')}.`;
    throw bundleError(
      rival ? 'image-ambiguous' : 'image-not-found',
      'It is not clear which image the mesh metadata is for.',
      hint,
    );
  }
  const described = { ...target, tail: new Uint8Array(), meshEntries: [newMeshEntry(target, options)] };
  return images.map((image) => (image === target ? described : image));
}

function checkApart(earlier: ZipImage, later: ZipImage): void {
  const both = `${earlier.name} and ${later.name}`;
  const place = ({ board, imageIndex, listing }: ZipImage): string =>
    JSON.stringify([board, imageIndex, listing?.slot]);
  if (place(earlier) === place(later)) {
    const hint = `To replace one with the other, give the later input as ${earlier.name}=FILE.`;
    throw bundleError(
      'image-index-taken',
      `${both} are both image ${later.imageIndex} of the same board.`,
      hint,
    );
  }
  const sameEntries = JSON.stringify(earlier.meshEntries) === JSON.stringify(later.meshEntries);
  if (storedSize(earlier) === storedSize(later) && !sameEntries) {
    const message = `${both} have the same size, so mesh metadata could not tell them apart.`;
    throw bundleError('mesh-metadata-ambiguous', message, 'Keep them in separate archives.');
  }
}

function writeImages(images: ZipImage[]): Uint8Array {
  const files = images.map((image) => {
    const file = plainFileName(image.name);
    if ([manifestName, meshJsonName].includes(comparableName(file)))
      throw bundleError('bad-member-name', `An image cannot be named ${file}.`, 'Name it with NAME=FILE.');
    const placement = { image_index: String(image.imageIndex), board: image.board };
    return {
      listing: { ...image.listing, ...placement, size: storedSize(image), file },
      bytes: wholeImageFile(image),
    };
  });
  const entries = new Map(
    images.flatMap(({ meshEntries }) => meshEntries).map((entry) => [JSON.stringify(entry), entry]),
  );
  return writeArchive({
    name: files[0]?.listing.file.split('.')[0] ?? '',
    files,
    meshEntries: [...entries.values()],
  });
}

function create(inputs: BundleInput[], options: CreateOptions): Written {
  const notes: Finding[] = [];
  const taken = inputs.flatMap((input) => zipImagesOf(input, notes, options.board));
  const { merged, findings } = mergeByName(taken, replacing);
  if (merged.length === 0 || merged.length > firmwareLimits.images) {
    const message = `An archive holds 1 to ${firmwareLimits.images} images, not ${merged.length}.`;
    throw bundleError('bad-image-count', message, 'Check the inputs with "meshdfu bundle dump".');
  }
  const images = withMeshMetadata(withIndexes(merged), options);
  for (const [position, image] of images.entries()) {
    for (const earlier of images.slice(0, position)) checkApart(earlier, image);
    const hadMetadata = taken.some(
      ({ name, meshEntries }) =>
        comparableName(name) === comparableName(image.name) && meshEntries.length > 0,
    );
    if (!hadMetadata || image.meshEntries.length > 0) continue;
    const message = `The mesh metadata of the earlier ${image.name} does not fit the new one and is left out. Give --composition-file to write it anew.`;
    notes.push({ code: 'mesh-metadata-dropped', severity: 'warning', message });
  }
  return { bytes: writeImages(images), findings: [...findings, ...notes] };
}

/** `nrf5340dk` stands for all its cores, whether they are written with `/` or, as in older builds, with `_`. */
function isBuiltFor(board: string, wanted: string): boolean {
  const parts = (name: string): string => `${name.trim().toLowerCase().replace(/[_@]/g, '/')}/`;
  return parts(board).startsWith(parts(wanted));
}

function filter(file: BundleFile, { board: wanted = '' }: Selection): Uint8Array {
  const images = zipImagesOf(file);
  const kept = images.filter(({ board }) => !board || isBuiltFor(board, wanted));
  if (kept.some(({ board }) => board)) return writeImages(kept);
  throw nothingSelected(
    wanted,
    images.map(({ board }) => board),
  );
}

export const nordicZip: WritableContainer = {
  recognizes: startsLikeZip,
  read: (file, options) => readMcubootBundle('zip', file, options),
  writer: {
    takes: ['board', 'image', 'composition', 'metadata', 'fwid'],
    selectsBy: 'board',
    create,
    filter,
  },
};
