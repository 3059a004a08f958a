import { createHash } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import type { Selectable } from 'kysely';
import { MeshDfuError, reportOf } from '../errors.js';
import type { Firmware, FirmwareOptions } from '../firmware/firmware.js';
import { firmwareLimits } from '../firmware/limits.js';
import { formatLimit } from '../text-file.js';
import type { EventLog } from './event-log.js';
import { Conflict, notFound } from './fleet-error.js';
import { versionKey } from './groups/offer.js';
import type { Package, Page, PageQuery } from './model.js';
import type { BlobStore } from './store/blobs.js';
import { pageOf } from './store/paging.js';
import type { Db, PackageTable } from './store/schema.js';
import { timestamp } from './store/store.js';

export interface PackageOptions {
  blobs: BlobStore;
  /** Where uploads wait until they are whole. */
  uploadFolder: string;
  maxSize: number;
  /** In PEM. With any, firmware that none of them has signed is refused. */
  trustedKeys: readonly (string | Uint8Array)[];
}

/** An upload that has arrived, and is not yet a package. */
export interface Upload {
  path: string;
  sha256: string;
  size: number;
  discard(): Promise<void>;
}

const packageOf = (row: Selectable<PackageTable>): Package => ({
  id: row.id,
  createdAt: timestamp(row.created_at),
  fileName: row.file_name,
  sha256: row.sha256,
  size: row.size,
  version: row.version,
  metadata: JSON.parse(row.metadata),
  ...(JSON.parse(row.inspection) as Pick<Package, 'firmware' | 'problem'>),
});

const loadParser = async (): Promise<typeof import('../firmware/firmware.js').parseFirmware> =>
  (await import('../firmware/firmware.js')).parseFirmware;

export class Packages {
  readonly #db: Db;
  readonly #events: EventLog;
  readonly #options: PackageOptions;

  constructor(db: Db, events: EventLog, options: PackageOptions) {
    this.#db = db;
    this.#events = events;
    this.#options = options;
  }

  get maxSize(): number {
    return this.#options.maxSize;
  }

  /** The first half of adding a package, since a form's other fields may follow its file. Discard it afterwards. */
  async receive(content: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): Promise<Upload> {
    const { uploadFolder, maxSize } = this.#options;
    const folder = await mkdtemp(join(uploadFolder, 'upload-'));
    const discard = (): Promise<void> => rm(folder, { recursive: true, force: true });
    const path = join(folder, 'content');
    const hash = createHash('sha256');
    let size = 0;
    async function* measured(): AsyncGenerator<Uint8Array> {
      for await (const chunk of content) {
        size += chunk.length;
        if (size > maxSize) {
          throw new MeshDfuError(
            'input',
            'file-too-large',
            `A package may have up to ${formatLimit(maxSize)}.`,
            'Raise the limit with --max-package-size.',
          );
        }
        hash.update(chunk);
        yield chunk;
      }
    }
    try {
      await pipeline(measured, createWriteStream(path));
    } catch (error) {
      await discard();
      throw error;
    }
    return { path, sha256: hash.digest('hex'), size, discard };
  }

  async commit(
    { path, sha256, size }: Upload,
    fileName: string,
    metadata: Record<string, string> = {},
  ): Promise<Package> {
    const inspection = await this.#inspect(path, size, fileName);
    const { blobs } = this.#options;
    await blobs.put(sha256, path);
    const stored = this.#events.change(async ({ db, now, publish }) => {
      // The removal of a twin may have taken the file meanwhile.
      await blobs.read(sha256).then(
        (stream) => stream.destroy(),
        () => blobs.put(sha256, path),
      );
      const version = metadata[versionKey] ?? inspection.firmware?.images[0]?.version ?? null;
      const values = {
        created_at: now,
        file_name: fileName,
        sha256,
        size,
        version,
        metadata: JSON.stringify(metadata),
        inspection: JSON.stringify(inspection),
      };
      const row = await db.insertInto('packages').values(values).returningAll().executeTakeFirstOrThrow();
      publish({ type: 'package', data: { id: row.id } });
      return packageOf(row);
    });
    // The file may have taken the room that its row needed.
    await stored.catch(() => this.#dropUnusedFile(sha256).catch(() => {}));
    return stored;
  }

  async add(content: Uint8Array, fileName: string, metadata?: Record<string, string>): Promise<Package> {
    const upload = await this.receive([content]);
    try {
      return await this.commit(upload, fileName, metadata);
    } finally {
      await upload.discard();
    }
  }

  async get(id: number, db = this.#db): Promise<Package> {
    const row = await db.selectFrom('packages').selectAll().where('id', '=', id).executeTakeFirst();
    if (!row) throw notFound('package', id);
    return packageOf(row);
  }

  /** Newest first. */
  list(query: PageQuery = {}): Promise<Page<Package>> {
    const newest = this.#db.selectFrom('packages').selectAll().orderBy('id', 'desc');
    const older = query.after === undefined ? newest : newest.where('id', '<', query.after);
    return pageOf(
      query,
      async (count) => (await older.limit(count).execute()).map(packageOf),
      ({ id }) => id,
    );
  }

  stream(sha256: string, range?: { start: number; end: number }): Promise<Readable> {
    return this.#options.blobs.read(sha256, range);
  }

  async content(sha256: string): Promise<Uint8Array> {
    const bytes = await buffer(await this.stream(sha256));
    if (createHash('sha256').update(bytes).digest('hex') === sha256) return bytes;
    throw new MeshDfuError(
      'refused',
      'package-damaged',
      `The stored file ${sha256} is damaged.`,
      'Upload the package again.',
    );
  }

  /** Checks trust again, since the keys may have changed since the upload. */
  async firmware({ sha256, fileName, problem }: Package, options: FirmwareOptions): Promise<Firmware> {
    if (problem) throw new MeshDfuError('input', problem.code, problem.message, problem.hint);
    const bytes = await this.content(sha256);
    await this.#requireTrusted(bytes, fileName);
    return (await loadParser())(bytes, fileName, options);
  }

  async remove(id: number): Promise<void> {
    const sha256 = await this.#events.change(async ({ db, publish }) => {
      const { sha256 } = await this.get(id, db);
      const job = await db
        .selectFrom('jobs')
        .select('id')
        .where('package_id', '=', id)
        .where('finished_at', 'is', null)
        .executeTakeFirst();
      if (job)
        throw new Conflict(
          'package-in-use',
          `Job ${job.id} needs package ${id}.`,
          'Cancel the job, or wait for its end.',
        );
      const group = await db
        .selectFrom('group_packages')
        .select('group_id')
        .where('package_id', '=', id)
        .executeTakeFirst();
      if (group)
        throw new Conflict(
          'package-in-use',
          `Package ${id} is assigned to group ${group.group_id}.`,
          'Take it out of the group first.',
        );
      await db.deleteFrom('packages').where('id', '=', id).execute();
      publish({ type: 'package', data: { id, removed: true } });
      return sha256;
    });
    await this.#dropUnusedFile(sha256);
  }

  /** In a change of its own: the file may go only once the row is gone for good. */
  #dropUnusedFile(sha256: string): Promise<void> {
    return this.#events.change(async ({ db }) => {
      const twin = await db
        .selectFrom('packages')
        .select('id')
        .where('sha256', '=', sha256)
        .executeTakeFirst();
      if (!twin) await this.#options.blobs.delete(sha256);
    });
  }

  async #inspect(
    path: string,
    size: number,
    fileName: string,
  ): Promise<Pick<Package, 'firmware' | 'problem'>> {
    const { reportFirmware } = await import('../firmware/report.js');
    try {
      if (size > firmwareLimits.fileSize) {
        throw new MeshDfuError(
          'input',
          'file-too-large',
          `${fileName} is too large to be firmware for a job.`,
          'Check that this is the right file.',
        );
      }
      const bytes = await readFile(path);
      await this.#requireTrusted(bytes, fileName);
      return { firmware: reportFirmware((await loadParser())(bytes, fileName)), problem: null };
    } catch (error) {
      // RDFM's devices take files of their own kinds, so those are kept, unless all must be signed.
      if (!(error instanceof MeshDfuError) || this.#options.trustedKeys.length > 0) throw error;
      return { firmware: null, problem: reportOf(error) };
    }
  }

  async #requireTrusted(bytes: Uint8Array, fileName: string): Promise<void> {
    const { trustedKeys } = this.#options;
    if (trustedKeys.length === 0) return;
    const parse = await loadParser();
    const readings = trustedKeys.map((key) => parse(bytes, fileName, { key }).images);
    const untrusted = readings[0]?.find((_, index) => !readings.some((images) => images[index]?.passed));
    if (!untrusted) return;
    throw new MeshDfuError(
      'refused',
      'untrusted-firmware',
      `${untrusted.name} is not signed by any of the service's trusted keys.`,
      'Sign it with one of them, or start the service with one more --trusted-key.',
    );
  }
}
