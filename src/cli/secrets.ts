import { MeshDfuError } from '../errors.js';
import { decodeText, readUserFile } from '../text-file.js';

const sizeLimit = 2 ** 20;

/** A short text file, such as a secret or a certificate, without the space around it. */
export async function readSetting(path: string, what: string): Promise<string> {
  const text = decodeText(await readUserFile(path, what, sizeLimit), path).trim();
  if (text !== '') return text;
  // Node takes an empty certificate, and then fails every handshake.
  throw new MeshDfuError('input', 'file-empty', `The ${what} ${path} is empty.`, 'Save or copy it again.');
}

/** From the file if one is named, or else from the environment. Never from a flag, which `ps` would show. */
export async function readSecret(path: string | undefined, variable: string): Promise<string | undefined> {
  return (
    (path === undefined ? process.env[variable]?.trim() : await readSetting(path, 'secret file')) || undefined
  );
}
