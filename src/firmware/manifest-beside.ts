import { readdir, stat } from 'node:fs/promises';
import { basename, dirname, extname, join, parse, win32 } from 'node:path';
import { readUserFile, textEncodingOf } from '../text-file.js';
import { firmwareLimits } from './limits.js';
import { type ManifestInput, parseMynewtManifest } from './mynewt-manifest.js';

export async function readManifest(path: string): Promise<ManifestInput> {
  return {
    name: basename(path),
    bytes: await readUserFile(path, 'manifest', firmwareLimits.mynewtManifestSize),
  };
}

/** Goes by its keys rather than by parsing, so that a broken manifest is reported and other JSON is left alone. */
async function readIfMynewts(path: string): Promise<ManifestInput | undefined> {
  const status = await stat(path).catch(() => undefined);
  if (!status?.isFile() || status.size > firmwareLimits.mynewtManifestSize) return undefined;
  const manifest = await readManifest(path);
  const text = new TextDecoder(textEncodingOf(manifest.bytes)).decode(manifest.bytes);
  const has = (key: string): boolean => new RegExp(`\\b${key}\\b`, 'i').test(text);
  return has('mfg_hash') || (has('build_version') && has('image_hash')) ? manifest : undefined;
}

/** A folder's manifest.json belongs to the file that it names, or else to the only file of that kind. */
function describes(input: ManifestInput, fileName: string, siblings: string[]): boolean {
  const manifest = parseMynewtManifest(input);
  const [extension, paths] =
    'mfg_hash' in manifest ? ['.bin', [manifest.bin_path]] : ['.img', [manifest.image, manifest.loader]];
  if (paths.some((path) => path && win32.basename(path).toLowerCase() === fileName)) return true;
  const ofThatKind = siblings.filter((name) => extname(name) === extension);
  return ofThatKind.length === 1 && ofThatKind[0] === fileName;
}

/** The Mynewt manifest of the file at `path`: NAME.json, or the folder's manifest.json, in any letter case. */
export async function findManifestBeside(path: string): Promise<ManifestInput | undefined> {
  const folder = dirname(path);
  const names = await readdir(folder).catch((): string[] => []);
  const siblings = names.map((name) => name.toLowerCase());
  const read = async (wanted: string): Promise<ManifestInput | undefined> => {
    const found = names.includes(wanted) ? wanted : names[siblings.indexOf(wanted.toLowerCase())];
    return found === undefined ? undefined : readIfMynewts(join(folder, found));
  };
  const own = await read(`${parse(path).name}.json`);
  if (own) return own;
  const shared = await read('manifest.json');
  return shared && describes(shared, basename(path).toLowerCase(), siblings) ? shared : undefined;
}
