import { randomUUID } from 'node:crypto';
import { link, lstat, mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { MeshDfuError, messageOf } from '../../errors.js';
import type { BundleFile } from '../../firmware/bundle/container.js';

const fileExists = (path: string): MeshDfuError =>
  new MeshDfuError(
    'input',
    'file-exists',
    `${path} exists already.`,
    'Give another path, or add --force to replace it.',
  );

function unwritable(path: string, cause: unknown): MeshDfuError {
  if (cause instanceof MeshDfuError) return cause;
  const message = `${path} cannot be written: ${messageOf(cause)}`;
  return new MeshDfuError('input', 'file-unwritable', message, 'Check the path and its permissions.', {
    cause,
  });
}

/** A link counts as a file, even if it leads nowhere. A folder or a device is never replaced. */
export async function requireWritable(path: string, replace: boolean): Promise<void> {
  const present = await lstat(path).catch(() => undefined);
  if (!present) return;
  if (!present.isFile() && !present.isSymbolicLink())
    throw new MeshDfuError(
      'input',
      'not-a-file',
      `${path} is a folder, a pipe or a device.`,
      'Give another path.',
    );
  if (!replace) throw fileExists(path);
}

/** A hard link fails if the name was taken meanwhile. File systems without links get a check and a rename. */
async function publishNew(draft: string, path: string): Promise<void> {
  try {
    await link(draft, path);
  } catch {
    await requireWritable(path, false);
    await rename(draft, path);
  }
}

/** The file appears whole or not at all. A link at `path` is replaced, never followed. */
export async function writeAtomically(path: string, bytes: Uint8Array, replace: boolean): Promise<void> {
  const draft = join(dirname(path), `.meshdfu-${randomUUID()}.tmp`);
  try {
    await writeFile(draft, bytes, { flag: 'wx', flush: true });
    await (replace ? rename(draft, path) : publishNew(draft, path));
  } catch (cause) {
    throw unwritable(path, cause);
  } finally {
    await rm(draft, { force: true }).catch(() => {});
  }
}

/** Writes nothing unless every name is free. The names must be plain, as `filesToExtract` gives them. */
export async function writeIntoFolder(folder: string, files: BundleFile[], replace: boolean): Promise<void> {
  for (const { name } of files) await requireWritable(join(folder, name), replace);
  await mkdir(folder, { recursive: true }).catch((cause: unknown) => {
    throw unwritable(folder, cause);
  });
  for (const { name, bytes } of files) await writeAtomically(join(folder, name), bytes, replace);
}
