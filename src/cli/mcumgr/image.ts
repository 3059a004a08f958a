import { existsSync } from 'node:fs';
import { toHex } from '../../bytes.js';
import { MeshDfuError } from '../../errors.js';
import {
  eraseSlot,
  type ImageSlot,
  type ImageState,
  readImageState,
  setImageState,
  slotInfo,
} from '../../smp/groups/image.js';
import type { CommandContext } from '../context.js';
import { inspectDistributor } from './distributor-guard.js';
import { readImage } from './image-choice.js';
import { done, oneLine, type Report, report } from './report.js';

const flagNames = ['active', 'confirmed', 'pending', 'permanent'] as const;
const splitStatuses = ['N/A', 'non-matching', 'matching'];
const HASH_SIZES = [32, 48, 64];

function slotLines(entry: ImageSlot): string[] {
  // Scripts expect the device's own spelling.
  const version = entry.version.replace(/\+0$/, '').replace(/\+(?=\d+$)/, '.');
  return [
    ` image=${entry.image} slot=${entry.slot}`,
    `    version: ${oneLine(version)}`,
    `    bootable: ${entry.bootable}`,
    `    flags: ${flagNames.filter((flag) => entry[flag]).join(' ')}`,
    `    hash: ${toHex(entry.hash) || 'Unavailable'}`,
  ];
}

function describe(state: ImageState): Report {
  const split = `Split status: ${splitStatuses[state.splitStatus] ?? 'Unknown!'} (${state.splitStatus})`;
  return { document: state, lines: ['Images:', ...state.images.flatMap(slotLines), split] };
}

async function hashFrom(hashOrFile: string, imageNumber: number | undefined): Promise<Uint8Array> {
  if (!/^[0-9a-f]*$/i.test(hashOrFile)) return (await readImage(hashOrFile, imageNumber)).image.hash;
  if (HASH_SIZES.includes(hashOrFile.length / 2)) return Buffer.from(hashOrFile, 'hex');
  if (existsSync(hashOrFile)) return hashFrom(`./${hashOrFile}`, imageNumber);
  const message = `"${hashOrFile}" has ${hashOrFile.length} hex digits, and a hash has 64, 96 or 128.`;
  throw new MeshDfuError(
    'input',
    'bad-hash-argument',
    message,
    'Give a whole hash from "meshdfu image list", or the firmware file.',
  );
}

export function list(context: CommandContext): Promise<void> {
  return report(context, async (client) => describe(await readImageState(client)));
}

export async function mark(
  context: CommandContext,
  hashOrFile: string | undefined,
  confirm: boolean,
  imageNumber?: number,
): Promise<void> {
  const hash = hashOrFile === undefined ? undefined : await hashFrom(hashOrFile, imageNumber);
  await report(context, async (client) => {
    const state = await setImageState(client, { hash, confirm });
    if (confirm && state.images.some(({ pending, permanent }) => pending && permanent)) {
      context.output.note('The next reset installs the image for good, with no trial boot.');
    }
    return describe(state);
  });
}

export function erase(context: CommandContext, slot?: number): Promise<void> {
  return report(context, async (client) => {
    await inspectDistributor(client);
    await eraseSlot(client, slot);
    return done();
  });
}

export function slots(context: CommandContext): Promise<void> {
  return report(context, async (client) => {
    const images = await slotInfo(client);
    const lines = images.flatMap(({ image, slots: sizes, maxImageSize }) =>
      sizes.flatMap(({ slot, size, uploadImageId }) => [
        ` image=${image} slot=${slot}`,
        `    size: ${size ?? 'unknown'}`,
        ...(maxImageSize === undefined ? [] : [`    max image size: ${maxImageSize}`]),
        ...(uploadImageId === undefined ? [] : [`    upload with: -n ${uploadImageId}`]),
      ]),
    );
    return { document: { images }, lines: ['Slots:', ...lines] };
  });
}
