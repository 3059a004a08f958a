import { existsSync, readFileSync, statSync } from 'node:fs';
import { mkdir, rmdir } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { sleep, systemClock } from '../clock.js';
import { MeshDfuError, messageOf } from '../errors.js';
import { replaceFile, unwritable } from '../replace-file.js';
import { checkJsonSize, decodeText } from '../text-file.js';

const MCUMGR_FILE = '.mcumgr.cp.json';
const PROFILE_FILES = [MCUMGR_FILE, '.newtmgr.cp.json'];
const MAX_FILE_SIZE = 1024 * 1024;
const MAX_VALUES = 100_000;
const LOCK_NAME = '.meshdfu-profiles.lock';
/** An edit takes milliseconds, so a lock that lasts this long was left by a killed process. */
const STALE_LOCK_MS = 5000;

export interface Profile {
  name: string;
  type: string;
  connstring: string;
}

interface Entry {
  profile: Profile;
  /** As in the file, with any fields that are not ours. */
  stored: Record<string, unknown>;
}

const ownFields = z.object({ myname: z.string(), mytype: z.string(), myconnstring: z.string().nullish() });

/** Go reads JSON keys in any letter case. */
function entryOf(stored: Record<string, unknown>): Entry {
  const fields = ownFields.parse(
    Object.fromEntries(Object.entries(stored).map(([key, value]) => [key.toLowerCase(), value])),
  );
  return {
    stored,
    profile: { name: fields.myname, type: fields.mytype, connstring: fields.myconnstring ?? '' },
  };
}

function readEntries(path: string): Entry[] {
  try {
    const file = statSync(path, { throwIfNoEntry: false });
    if (!file) return [];
    if (!file.isFile() || file.size > MAX_FILE_SIZE) throw new Error('it is not a file of at most 1 MiB.');
    const text = decodeText(readFileSync(path), 'it').trim() || '[]';
    checkJsonSize(text, 'it', '', MAX_VALUES);
    const list = JSON.parse(text) ?? [];
    return z.array(z.record(z.string(), z.unknown())).parse(list).map(entryOf);
  } catch (error) {
    const problem =
      error instanceof z.ZodError
        ? 'it is not a list of MyName, MyType and MyConnString entries.'
        : messageOf(error).replace(/\s+/g, ' ');
    throw new MeshDfuError(
      'input',
      'bad-profile-file',
      `The connection profiles in ${path} cannot be read: ${problem}`,
      'Mend or remove the file, or give the connection itself, as in -c serial:/dev/ttyACM0.',
      { cause: error },
    );
  }
}

const byName = (left: Profile, right: Profile): number =>
  Number(left.name > right.name) - Number(left.name < right.name);

/** Of two entries with one name the later counts, as in mcumgr. */
function locate(name: string, home: string): (Entry & { path: string }) | undefined {
  for (const file of PROFILE_FILES) {
    const path = join(home, file);
    const entry = readEntries(path).findLast(({ profile }) => profile.name === name);
    if (entry) return { ...entry, path };
  }
  return undefined;
}

/** Looks in mcumgr's profiles, then in newtmgr's. */
export function findProfile(name: string, home: string): Profile | undefined {
  return locate(name, home)?.profile;
}

/** The profiles that `findProfile` would find, by name. */
export function listProfiles(home: string): Profile[] {
  const entries = PROFILE_FILES.toReversed().flatMap((file) => readEntries(join(home, file)));
  return [...new Map(entries.map(({ profile }) => [profile.name, profile])).values()].sort(byName);
}

/** Keeps two edits at once from losing one of them. */
async function whileLocked<Result>(home: string, edit: () => Promise<Result>): Promise<Result> {
  const lock = join(home, LOCK_NAME);
  const release = (): Promise<void> => rmdir(lock).catch(() => {});
  const deadline = systemClock.now() + 3 * STALE_LOCK_MS;
  for (;;) {
    try {
      await mkdir(lock);
      break;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EEXIST' || systemClock.now() > deadline)
        throw unwritable(lock, error);
      const takenAt = statSync(lock, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
      if (Math.abs(Date.now() - takenAt) > STALE_LOCK_MS) await release();
      await sleep(systemClock, 20);
    }
  }
  return edit().finally(release);
}

/** Writes the file as mcumgr does, with `replacement` in place of the entries called `name`. */
async function rewrite(path: string, name: string, replacement: Entry[]): Promise<void> {
  const entries = [...readEntries(path).filter(({ profile }) => profile.name !== name), ...replacement];
  entries.sort((left, right) => byName(left.profile, right.profile));
  const text = JSON.stringify(
    entries.map(({ stored }) => stored),
    null,
    4,
  );
  if (Buffer.byteLength(text) > MAX_FILE_SIZE) throw unwritable(path, 'it would grow beyond 1 MiB.');
  await replaceFile(path, text);
}

/** Writes to the file that has the name already, or else to the first that exists. */
export function saveProfile(profile: Profile, home: string): Promise<{ path: string; replaced?: Profile }> {
  return whileLocked(home, async () => {
    const earlier = locate(profile.name, home);
    const path =
      earlier?.path ??
      PROFILE_FILES.map((file) => join(home, file)).find(existsSync) ??
      join(home, MCUMGR_FILE);
    const foreign = Object.entries(earlier?.stored ?? {}).filter(
      ([key]) => !Object.hasOwn(ownFields.shape, key.toLowerCase()),
    );
    const stored = {
      MyName: profile.name,
      MyType: profile.type,
      MyConnString: profile.connstring,
      ...Object.fromEntries(foreign),
    };
    await rewrite(path, profile.name, [{ profile, stored }]);
    return { path, replaced: earlier?.profile };
  });
}

/** Removes the profile that is in effect. One of the same name in newtmgr's file stays. */
export function deleteProfile(name: string, home: string): Promise<{ path: string }> {
  return whileLocked(home, async () => {
    const path = locate(name, home)?.path;
    if (!path) {
      const message = `There is no connection profile "${name}".`;
      throw new MeshDfuError('input', 'no-such-profile', message, 'See the names with "meshdfu conn show".');
    }
    await rewrite(path, name, []);
    return { path };
  });
}
