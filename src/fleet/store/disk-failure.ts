import { MeshDfuError } from '../../errors.js';

/** EFBIG comes from a limit on the size of files. */
const noRoom = ['ENOSPC', 'EDQUOT', 'EFBIG', 'SQLITE_FULL'];

/** Puts into words an error that the disk has caused. Undefined for any other. */
export function diskFailure(cause: unknown): MeshDfuError | undefined {
  if (!(cause instanceof Error)) return undefined;
  const code = String((cause as NodeJS.ErrnoException).code);
  if (noRoom.includes(code)) {
    const hint = 'Free some space in its data folder, and try again.';
    return new MeshDfuError('refused', 'disk-full', "The service's disk is full.", hint, { cause });
  }
  // SQLite does not tell a quota from a fault.
  if (code.startsWith('SQLITE_IOERR')) {
    const hint = 'Check the free space, the quota and the health of its disk, and try again.';
    return new MeshDfuError('refused', 'disk-failed', "The service's disk refuses its database.", hint, {
      cause,
    });
  }
  return diskFailure(cause.cause);
}
