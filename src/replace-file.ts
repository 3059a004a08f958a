import { randomUUID } from 'node:crypto';
import { access, constants, open, realpath, rename, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { MeshDfuError, messageOf } from './errors.js';

export function unwritable(path: string, cause: unknown): MeshDfuError {
  const message = `${path} cannot be written: ${messageOf(cause)}`;
  return new MeshDfuError('input', 'file-unwritable', message, 'Check the path and its permissions.', {
    cause,
  });
}

/** Where `path` leads, and the permissions of the file that is there. Throws unless it can be replaced. */
export async function checkReplaceable(path: string): Promise<{ target: string; mode?: number }> {
  const target = await realpath(path).catch(() => path);
  const present = await stat(target).catch(() => undefined);
  try {
    if (present && !present.isFile()) throw new Error('it is a folder, a pipe or a device.');
    if (present) await access(target, constants.W_OK);
    await access(dirname(target), constants.W_OK);
  } catch (cause) {
    throw unwritable(path, cause);
  }
  return { target, mode: present && present.mode & 0o777 };
}

/** Whatever happens, the file has all of its old content or all of the new. Links and permissions stay. */
export async function replaceFile(path: string, content: string | Uint8Array): Promise<void> {
  const { target, mode } = await checkReplaceable(path);
  const temporary = `${dirname(target)}/.meshdfu-${randomUUID()}.tmp`;
  try {
    const file = await open(temporary, 'wx', mode);
    try {
      if (mode !== undefined) await file.chmod(mode);
      await file.writeFile(content);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(temporary, target);
  } catch (cause) {
    await rm(temporary, { force: true });
    throw unwritable(path, cause);
  }
}
