import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { MeshDfuError, messageOf } from '../errors.js';
import { decodeText } from '../text-file.js';

const PROFILE_FILES = ['.mcumgr.cp.json', '.newtmgr.cp.json'];
const MAX_FILE_SIZE = 1024 * 1024;

export interface Profile {
  name: string;
  type: string;
  connstring: string;
}

const profileList = z.array(
  z
    .object({ MyName: z.string(), MyType: z.string(), MyConnString: z.string().default('') })
    .transform(
      (entry): Profile => ({ name: entry.MyName, type: entry.MyType, connstring: entry.MyConnString }),
    ),
);

function readProfileFile(path: string): Profile[] {
  try {
    const file = statSync(path, { throwIfNoEntry: false });
    if (!file) return [];
    if (!file.isFile() || file.size > MAX_FILE_SIZE) throw new Error('it is not a file of at most 1 MiB.');
    const profiles = profileList.safeParse(
      JSON.parse(decodeText(readFileSync(path), 'it').trim() || '[]') ?? [],
    );
    if (!profiles.success) throw new Error('it is not a list of MyName, MyType and MyConnString entries.');
    return profiles.data;
  } catch (error) {
    throw new MeshDfuError(
      'input',
      'bad-profile-file',
      `The connection profiles in ${path} cannot be read: ${messageOf(error)}`,
      'Mend or remove the file, or give the connection itself, as in -c serial:/dev/ttyACM0.',
      { cause: error },
    );
  }
}

/** Looks in mcumgr's profiles, then in newtmgr's. */
export function findProfile(name: string, home: string): Profile | undefined {
  for (const file of PROFILE_FILES) {
    const profile = readProfileFile(join(home, file)).find((entry) => entry.name === name);
    if (profile) return profile;
  }
  return undefined;
}
