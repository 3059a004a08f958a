import { posix } from 'node:path';
import { MeshDfuError } from '../errors.js';
import {
  type ManifestFile,
  type MeshEntry,
  manifestName,
  meshJsonName,
  parseManifest,
  parseMeshJson,
} from './archive-json.js';
import { firmwareLimits } from './limits.js';
import { type ZipEntry, ZipReader } from './zip.js';

/** The content of Nordic's dfu_application.zip. */
export interface Archive {
  files: { listing: ManifestFile; bytes: Uint8Array }[];
  /** Empty without mesh metadata. Read on demand, so that a broken file can be overridden. */
  readMeshEntries(): MeshEntry[];
}

function badArchive(code: string, message: string): MeshDfuError {
  const hint =
    'Use dfu_application.zip from the build folder. If it is inside this archive, unpack it first.';
  return new MeshDfuError('input', code, message, hint);
}

const comparable = (name: string): string => posix.normalize(name).normalize().toLowerCase();
const isRealFile = ({ name }: ZipEntry): boolean => !name.endsWith('/') && !/(^|\/)__MACOSX\//.test(name);
const depthOf = ({ name }: ZipEntry): number => comparable(name).split('/').length;

function namesOf(entries: ZipEntry[]): string {
  const shown = entries.slice(0, 5).map(({ name }) => name.slice(0, 200));
  return [...shown, ...(entries.length > shown.length ? ['...'] : [])].join(', ') || 'nothing';
}

function atMostOne(matches: ZipEntry[]): ZipEntry | undefined {
  if (matches.length <= 1) return matches[0];
  throw badArchive('archive-ambiguous', `The archive holds rival files: ${namesOf(matches)}.`);
}

/** The outermost manifest, since an archive that was unpacked and zipped again gains a folder. */
function findManifest(entries: ZipEntry[]): ZipEntry {
  const manifests = entries.filter(({ name }) => posix.basename(comparable(name)) === manifestName);
  const outermost = Math.min(...manifests.map(depthOf));
  const manifest = atMostOne(manifests.filter((entry) => depthOf(entry) === outermost));
  if (manifest) return manifest;
  throw badArchive('archive-incomplete', `The archive has no ${manifestName}; it holds ${namesOf(entries)}.`);
}

export function readArchive(bytes: Uint8Array): Archive {
  const zip = new ZipReader(bytes);
  const entries = zip.entries.filter(isRealFile);
  const manifest = findManifest(entries);
  const entryNames = entries.map(({ name }) => comparable(name));
  const besideManifest = (name: string): ZipEntry | undefined => {
    const wanted = comparable(posix.join(posix.dirname(manifest.name), name));
    return atMostOne(entries.filter((_, index) => entryNames[index] === wanted));
  };

  const files = parseManifest(zip.read(manifest, firmwareLimits.jsonSize)).map((listing) => {
    const entry = besideManifest(listing.file);
    if (entry) return { listing, bytes: zip.read(entry) };
    throw badArchive(
      'archive-incomplete',
      `${manifestName} lists ${listing.file}, which is not in the archive.`,
    );
  });
  const readMeshEntries = (): MeshEntry[] => {
    const entry = besideManifest(meshJsonName);
    return entry ? parseMeshJson(zip.read(entry, firmwareLimits.jsonSize)) : [];
  };
  return { files, readMeshEntries };
}
