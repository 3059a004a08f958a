import { sameBytes } from '../bytes.js';
import { MeshDfuError } from '../errors.js';
import type { Firmware, FirmwareImage } from '../firmware/firmware.js';
import { imageFindings } from '../firmware/image-findings.js';
import { roleFor } from '../firmware/role.js';
import type { ImageSlot } from '../smp/groups/image.js';

/** A compressed image is listed by this hash once the bootloader has unpacked it. */
const DECOMPRESSED_HASH_TLV = 0x71;

/** What one of a device's images is to become. */
export interface WantedImage {
  number: number;
  /** One, or for direct-XIP one linked for each slot, in the order of the slots. */
  builds: [FirmwareImage, ...FirmwareImage[]];
}

/** The part of a firmware file that goes to one device. */
export interface Payload {
  /** Image 0 comes last, so that a device which has it marked or confirmed has the others so too. */
  images: WantedImage[];
  role: 'target' | 'distributor';
  warnings: string[];
}

export const buildFor = ({ builds }: WantedImage, slot: number): FirmwareImage => builds[slot] ?? builds[0];

export function holds({ image: number, slot, hash }: ImageSlot, wanted: WantedImage): boolean {
  const { image } = buildFor(wanted, slot);
  const hashes = [
    image.hash,
    ...image.protectedTlvs.filter(({ type }) => type === DECOMPRESSED_HASH_TLV).map(({ value }) => value),
  ];
  return number === wanted.number && hashes.some((candidate) => sameBytes(candidate, hash));
}

export function rivalImages(images: readonly FirmwareImage[]): MeshDfuError {
  return new MeshDfuError(
    'input',
    'several-images',
    `The file holds several images for the same place: ${images.map(({ name }) => name).join(', ')}.`,
    'Choose one with --image, or give each its device with --member NAME=CONNECTION.',
  );
}

function imageNamed({ images }: Firmware, wanted: string): FirmwareImage {
  const found =
    images.find(({ name }) => name === wanted) ??
    images.find(({ name }) => name.toLowerCase() === wanted.toLowerCase());
  if (found) return found;
  const hint = `Its images are: ${images.map(({ name }) => name).join(', ')}.`;
  throw new MeshDfuError('input', 'image-not-found', `The file has no image named "${wanted}".`, hint);
}

function byNumber(images: readonly FirmwareImage[]): WantedImage[] {
  const wanted = new Map<number, WantedImage>();
  for (const image of images.toSorted((left, right) => left.image.loadAddress - right.image.loadAddress)) {
    const entry = wanted.get(image.imageIndex);
    if (entry) entry.builds.push(image);
    else wanted.set(image.imageIndex, { number: image.imageIndex, builds: [image] });
  }
  return [...wanted.values()].sort((left, right) => right.number - left.number);
}

/** Refuses firmware that should not be sent. With `member`, the image of that name is a device's only one. */
export function payloadOf(firmware: Firmware, member?: string): Payload {
  const { chosen, artifact } = firmware;
  const own = member === undefined ? chosen : { ...imageNamed(firmware, member), imageIndex: 0 };
  const selected = own ? [own] : firmware.images;
  const findings = selected.flatMap(imageFindings);
  const fault = findings.find(({ severity }) => severity === 'error');
  if (fault) {
    const hint = 'Get an intact copy of the firmware, or the right key.';
    throw new MeshDfuError('refused', fault.code, fault.message, hint);
  }
  const images = byNumber(selected);
  const rivals = images.find(({ builds }) => builds.length > (artifact ? 1 : 2));
  if (rivals) throw rivalImages(rivals.builds);
  const warnings = findings.filter(({ severity }) => severity === 'warning').map(({ message }) => message);
  return { images, role: roleFor(firmware), warnings };
}
