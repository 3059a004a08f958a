import { MeshDfuError } from '../../errors.js';
import type { Composition } from '../composition.js';
import type { Finding } from '../finding.js';
import type { FirmwareOptions } from '../firmware.js';
import type { FirmwareReport } from '../report.js';
import type { ImageVerdict } from '../verify.js';

export type BundleFormat = 'zip' | 'rdfm' | 'bfb' | 'mynewt-mfg' | 'image';

export interface BundleFile {
  name: string;
  bytes: Uint8Array;
}

export interface Member extends BundleFile {
  /** `intact` and `bad-crc` are for boot streams; `unchecked` has no check of its own. */
  verdict: ImageVerdict | 'intact' | 'bad-crc' | 'unchecked';
  version?: string;
  /** The MCUboot hash, in hex. */
  hash?: string;
  board?: string;
  hardwareVersion?: number;
}

export interface Bundle extends Pick<FirmwareReport, 'artifact' | 'build' | 'manufacturing'> {
  format: BundleFormat;
  members: Member[];
  findings: Finding[];
}

export type ReadOptions = Pick<FirmwareOptions, 'key' | 'manifest'>;

/** One input of `create`: a bundle or an image, or with `member`, the content to store under that name. */
export interface BundleInput extends BundleFile {
  member?: string;
}

export interface CreateOptions {
  /** The board that bare images are built for. */
  board?: string;
  /** Which image the mesh metadata is for, where there are several. */
  image?: string;
  composition?: Composition;
  metadata?: Uint8Array;
  fwid?: Uint8Array;
  deviceTypes?: string[];
  groupTypes?: string[];
}

export interface Selection {
  board?: string;
  hardwareVersion?: number;
}

export interface Written {
  bytes: Uint8Array;
  /** What was changed or left out on the way. */
  findings: Finding[];
}

/** One kind of file that holds images. */
export interface Container {
  recognizes(bytes: Uint8Array): boolean;
  read(file: BundleFile, options: ReadOptions): Bundle;
  writer?: ContainerWriter;
}

export interface WritableContainer extends Container {
  writer: ContainerWriter;
}

interface ContainerWriter {
  /** The options that mean something for this format. */
  takes: readonly (keyof CreateOptions)[];
  selectsBy: keyof Selection;
  create(inputs: BundleInput[], options: CreateOptions): Written;
  filter(file: BundleFile, selection: Selection): Uint8Array;
}

export const bundleError = (code: string, message: string, hint: string): MeshDfuError =>
  new MeshDfuError('input', code, message, hint);

export function nothingSelected(wanted: string, present: (string | number | undefined)[]): MeshDfuError {
  const known = [...new Set(present)].filter((value) => value !== undefined).join(', ');
  const hint = known
    ? `It has images for: ${known}.`
    : 'Its images name no board, so there is nothing to choose by.';
  return bundleError('nothing-selected', `The bundle has nothing for ${wanted}.`, hint);
}

/** Writing would give damaged content a fresh checksum, or pass it on as sound. */
export function requireIntact(fileName: string, members: Pick<Member, 'name' | 'verdict'>[]): void {
  const damaged = members.find(({ verdict }) =>
    ['bad-hash', 'bad-crc', 'manifest-mismatch'].includes(verdict),
  );
  if (!damaged) return;
  const where = damaged.name === fileName ? fileName : `${damaged.name} in ${fileName}`;
  const hint = 'Run "meshdfu bundle check" on it for the details, and build or fetch it again.';
  throw new MeshDfuError('refused', 'bundle-damaged', `${where} fails its check: ${damaged.verdict}.`, hint);
}

/** Names that one of the common file systems would take for the same. */
export const comparableName = (name: string): string => name.normalize().toLowerCase();

/** A later item takes the place of an earlier one of the same name. */
export function mergeByName<T extends { name: string }>(
  items: T[],
  replace: (earlier: T, later: T) => T = (_, later) => later,
): { merged: T[]; findings: Finding[] } {
  const byName = new Map<string, T>();
  const findings: Finding[] = [];
  for (const item of items) {
    const earlier = byName.get(comparableName(item.name));
    byName.set(comparableName(item.name), earlier ? replace(earlier, item) : item);
    if (earlier)
      findings.push({
        code: 'replaced',
        severity: 'info',
        message: `A later input replaces ${earlier.name}.`,
      });
  }
  return { merged: [...byName.values()], findings };
}
