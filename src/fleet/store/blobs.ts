import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { copyFile, mkdir, open, readdir, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Readable } from 'node:stream';

/** Files by the SHA-256 of their content. */
export interface BlobStore {
  /** Takes a copy of a local file. The blob appears whole or not at all. */
  put(sha256: string, path: string): Promise<void>;
  /** Both ends of a range count. */
  read(sha256: string, range?: { start: number; end: number }): Promise<Readable>;
  delete(sha256: string): Promise<void>;
}

const partSuffix = '.part';
const abandonedAfterMs = 3_600_000;

async function flush(path: string): Promise<void> {
  const handle = await open(path, 'r');
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}

export class FolderBlobs implements BlobStore {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  async put(sha256: string, path: string): Promise<void> {
    await mkdir(this.#folder, { recursive: true });
    await this.#removeAbandonedParts();
    const part = join(this.#folder, randomUUID() + partSuffix);
    try {
      await copyFile(path, part);
      await flush(part);
      await rename(part, join(this.#folder, sha256));
      // Windows cannot flush a folder, and needs no such thing.
      if (process.platform !== 'win32') await flush(this.#folder);
    } finally {
      await rm(part, { force: true });
    }
  }

  async read(sha256: string, range?: { start: number; end: number }): Promise<Readable> {
    const path = join(this.#folder, sha256);
    // A missing file must fail here, before a response has begun.
    await stat(path);
    return createReadStream(path, range);
  }

  delete(sha256: string): Promise<void> {
    return rm(join(this.#folder, sha256), { force: true });
  }

  /** Left by a killed process. Younger ones may belong to another server. */
  async #removeAbandonedParts(): Promise<void> {
    for (const name of (await readdir(this.#folder)).filter((entry) => entry.endsWith(partSuffix))) {
      const path = join(this.#folder, name);
      const status = await stat(path).catch(() => undefined);
      if (status && Date.now() - status.mtimeMs > abandonedAfterMs) await rm(path, { force: true });
    }
  }
}
