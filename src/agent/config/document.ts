import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { MeshDfuError } from '../../errors.js';
import { decodeJson, decodeText } from '../../text-file.js';

export const configHint = 'See docs/agent.md for the keys, and an example.';

/** The folder that Go's `os.UserConfigDir` names. */
function userConfigFolder(env: NodeJS.ProcessEnv): string {
  if (process.platform === 'win32' && env.APPDATA) return env.APPDATA;
  const home = env.HOME || homedir();
  if (process.platform === 'darwin') return join(home, 'Library', 'Application Support');
  return env.XDG_CONFIG_HOME || join(home, '.config');
}

export function findConfigFile(env: NodeJS.ProcessEnv, workingFolder: string): string {
  const folders = [workingFolder, join(userConfigFolder(env), 'rdfm-mcumgr'), '/etc/rdfm-mcumgr'];
  const found = folders.map((folder) => join(folder, 'config.json')).find(existsSync);
  if (found) return found;
  const message = `There is no config.json in any of: ${folders.join(', ')}.`;
  throw new MeshDfuError('input', 'config-not-found', message, 'Write one there, or name it with --config.');
}

/** A space takes the comma's place, so that the position in a later error still holds. */
const withoutTrailingCommas = (text: string): string =>
  text.replace(/"(?:[^"\\]|\\.)*"?|,(?=\s*[}\]])/gs, (match) => (match === ',' ? ' ' : match));

/** Keys in lower case, and null like a key that was left out. */
function folded(value: unknown, name: string): unknown {
  if (Array.isArray(value)) return value.map((item) => folded(item, name));
  if (typeof value !== 'object' || value === null) return value;
  const entries = new Map<string, unknown>();
  for (const [spelling, inner] of Object.entries(value).filter(([, inner]) => inner !== null)) {
    const key = spelling.trim().toLowerCase();
    if (entries.has(key)) {
      const message = `${name} has the key ${key} twice in one object, in different spellings.`;
      throw new MeshDfuError('input', 'bad-config', message, 'Remove one of them.');
    }
    entries.set(key, folded(inner, name));
  }
  return Object.fromEntries(entries);
}

export function decodeDocument(bytes: Uint8Array, name: string): Record<string, unknown> {
  const json = Buffer.from(withoutTrailingCommas(decodeText(bytes, name)));
  const document = folded(decodeJson(json, name, configHint), name);
  if (typeof document === 'object' && document !== null && !Array.isArray(document)) return { ...document };
  throw new MeshDfuError('input', 'bad-config', `${name} is not a JSON object.`, configHint);
}
