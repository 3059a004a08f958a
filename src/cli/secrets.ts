import { decodeText, readUserFile } from '../text-file.js';

const sizeLimit = 2 ** 20;

/** A short text file, such as a secret or a certificate, without the space around it. */
export async function readSetting(path: string, what: string): Promise<string> {
  return decodeText(await readUserFile(path, what, sizeLimit), path).trim();
}

/** From the file if one is named, or else from the environment. Never from a flag, which `ps` would show. */
export async function readSecret(path: string | undefined, variable: string): Promise<string | undefined> {
  return (
    (path === undefined ? process.env[variable]?.trim() : await readSetting(path, 'secret file')) || undefined
  );
}
