import { gravestFirst } from '../finding.js';
import { startsWithImageMagic } from '../image.js';
import { bfb } from './bfb.js';
import {
  type Bundle,
  type BundleFile,
  type BundleInput,
  bundleError,
  type Container,
  type CreateOptions,
  comparableName,
  type Member,
  type ReadOptions,
  requireIntact,
  type Selection,
} from './container.js';
import { readMcubootBundle } from './mcuboot-contents.js';
import { plainFileName } from './member-names.js';
import { nordicZip } from './nordic-zip.js';
import { rdfm } from './rdfm.js';

const containers = { zip: nordicZip, bfb, rdfm } as const;
export type WritableFormat = keyof typeof containers;

/** A bare image or a Mynewt manufacturing image, neither of which is written. */
const rawFlash: Container = {
  recognizes: startsWithImageMagic,
  read: (file, options) => readMcubootBundle('image', file, options),
};

const containerOf = ({ bytes }: BundleFile): Container =>
  [rawFlash, ...Object.values(containers)].find((container) => container.recognizes(bytes)) ?? rawFlash;

export function readBundle(file: BundleFile, options: ReadOptions = {}): Bundle {
  return containerOf(file).read(file, options);
}

const flagNames = {
  board: '--board',
  image: '--image',
  composition: '--composition-file',
  metadata: '--metadata',
  fwid: '--fwid',
  deviceTypes: '--device-type',
  groupTypes: '--group-type',
  hardwareVersion: '--hardware-version',
} as const;

export interface WrittenBundle extends Bundle {
  bytes: Uint8Array;
}

/** Merges the inputs in order. The result is read back, so it is within the limits and its findings are known. */
export function createBundle(
  format: WritableFormat,
  inputs: BundleInput[],
  options: CreateOptions = {},
): WrittenBundle {
  const { writer } = containers[format];
  for (const option of Object.keys(options) as (keyof CreateOptions)[]) {
    if (options[option] === undefined || writer.takes.includes(option)) continue;
    throw bundleError(
      'usage',
      `${flagNames[option]} means nothing for the format ${format}.`,
      'Leave it out, or check --format.',
    );
  }
  if (inputs.length === 0)
    throw bundleError('usage', 'A bundle needs an input.', 'Give an image or a bundle.');
  const { bytes, findings } = writer.create(inputs, options);
  const bundle = readBundle({ name: 'The new bundle', bytes });
  return { ...bundle, bytes, findings: gravestFirst([...findings, ...bundle.findings]) };
}

/** Keeps what one board or hardware version needs, in the same format. */
export function filterBundle(file: BundleFile, selection: Selection): WrittenBundle {
  const { writer } = containerOf(file);
  if (!writer) {
    const message = `${file.name} is not a zip archive, an artifact or a boot stream, so it cannot be filtered.`;
    throw bundleError(
      'not-filterable',
      message,
      'Use "meshdfu bundle extract" to take images out of other files.',
    );
  }
  const given = (['board', 'hardwareVersion'] as const).filter((option) => selection[option] !== undefined);
  if (given.length !== 1 || given[0] !== writer.selectsBy) {
    const flag = flagNames[writer.selectsBy];
    throw bundleError('usage', `${file.name} is filtered by ${flag}.`, `Give ${flag} alone.`);
  }
  const bytes = writer.filter(file, selection);
  return { ...readBundle({ name: file.name, bytes }), bytes };
}

/** The wanted members, or all, under names that are safe to create in one folder. */
export function filesToExtract(
  fileName: string,
  { members, manufacturing }: Bundle,
  wanted: string[] = [],
): BundleFile[] {
  const isNamed = (member: Member, name: string): boolean =>
    comparableName(member.name) === comparableName(name);
  const missing = wanted.find((name) => !members.some((member) => isNamed(member, name)));
  if (missing !== undefined) {
    const hint = `It holds: ${members.map(({ name }) => name).join(', ')}.`;
    throw bundleError('image-not-found', `${fileName} has no ${missing}.`, hint);
  }
  const chosen = members.filter(
    (member) => wanted.length === 0 || wanted.some((name) => isNamed(member, name)),
  );
  requireIntact(fileName, [...(manufacturing ? [manufacturing] : []), ...chosen]);

  const files = new Map<string, BundleFile>();
  for (const member of chosen) {
    const name = plainFileName(member.name);
    const rival = files.get(comparableName(name));
    if (rival) {
      const message = `${rival.name} and ${member.name} would be written to the same file.`;
      throw bundleError(
        'name-collision',
        message,
        'Name the other images to extract, or merge it with "meshdfu bundle create" first.',
      );
    }
    files.set(comparableName(name), { name, bytes: member.bytes });
  }
  return [...files.values()];
}

export interface BundleReport extends Omit<Bundle, 'members'> {
  passed: boolean;
  members: (Omit<Member, 'bytes'> & { size: number })[];
}

/** A bundle as plain JSON. */
export function reportBundle(bundle: Bundle): BundleReport {
  const { format, artifact, build, manufacturing, findings } = bundle;
  const members = bundle.members.map(({ name, bytes, verdict, version, hash, board, hardwareVersion }) => ({
    name,
    size: bytes.length,
    verdict,
    version,
    hash,
    board,
    hardwareVersion,
  }));
  const passed = findings.every(({ severity }) => severity !== 'error');
  return { format, passed, members, findings, artifact, build, manufacturing };
}
