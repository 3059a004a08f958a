import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { z } from 'zod';
import {
  argumentsOf,
  byteString,
  type Group,
  generalCode,
  Refusal,
  type Request,
  uint32,
} from '../handler.js';
import { trigger } from '../os-group.js';
import type { DeviceProfile } from '../profile.js';
import { NO_SUCH_ENTRY, success } from './dialect.js';

const MOUNT_POINT = '/lfs/';
const VOLUME_SIZE = 1024 * 1024;
/** What Zephyr sets aside in a buffer for the rest of a download reply. */
const DOWNLOAD_OVERHEAD = 44;

const fsCode = { notFound: 3, writeFailed: 10, wrongOffset: 11, pastEnd: 12, unknownHash: 13, empty: 16 };
const refusal = (code: number): Refusal => new Refusal(generalCode.unknown, code);

const named = z.object({ name: z.string().min(1) });
const downloadArguments = named.extend({ off: uint32 });
const uploadArguments = downloadArguments
  .extend({ data: byteString, len: uint32.optional() })
  .refine(({ off, len }) => off > 0 || len !== undefined);
const hashArguments = named.extend({
  type: z.string().default('crc32'),
  off: uint32.default(0),
  len: uint32.optional(),
});
const hashTypes = { crc32: { format: 0, size: 4 }, sha256: { format: 1, size: 32 } };

interface OpenFile {
  name: string;
  content: Uint8Array;
  /** As the device counts it, which after a repeated first chunk is not the size. */
  offset: number;
  /** Unknown when the file was opened again in mid-upload, and then it stays open. */
  total?: number;
}

/** Files on littlefs, where what was written shows only once the file is closed. */
export class FsGroup {
  readonly #profile: DeviceProfile;
  readonly #files: Map<string, Uint8Array>;
  #open: OpenFile | undefined;

  constructor(profile: DeviceProfile, files: Map<string, Uint8Array>) {
    this.#profile = profile;
    this.#files = files;
  }

  get handlers(): Group {
    const transfer: Group = {
      0: { read: (request) => this.#download(request), write: (request) => this.#upload(request) },
    };
    if (this.#profile.dialect === 'mynewt') return transfer;
    return {
      ...transfer,
      1: { read: (request) => request.respond({ len: this.#read(argumentsOf(request, named).name).length }) },
      2: { read: (request) => this.#hash(request) },
      3: { read: (request) => request.respond({ types: hashTypes }) },
      4: { write: trigger(() => this.#close()) },
    };
  }

  #notFound(): Refusal {
    return this.#profile.dialect === 'mynewt' ? new Refusal(NO_SUCH_ENTRY) : refusal(fsCode.notFound);
  }

  #read(name: string): Uint8Array {
    const content = this.#files.get(name);
    if (!content) throw this.#notFound();
    return content;
  }

  #close(): void {
    if (this.#open) this.#files.set(this.#open.name, this.#open.content);
    this.#open = undefined;
  }

  #openForWriting(name: string): OpenFile {
    if (this.#open?.name === name) return this.#open;
    this.#close();
    if (!name.startsWith(MOUNT_POINT)) throw this.#notFound();
    const content = this.#files.get(name) ?? new Uint8Array();
    this.#files.set(name, content);
    this.#open = { name, content, offset: 0 };
    return this.#open;
  }

  #upload(request: Request): void {
    const { dialect } = this.#profile;
    const { name, off, len, data } = argumentsOf(request, uploadArguments);
    const file = this.#openForWriting(name);
    const storedSize = this.#read(name).length;
    if (off === 0) file.total = len;
    else file.offset ||= storedSize;
    if (off > 0 && off !== file.offset) {
      this.#close();
      const wrongOffset = { err: { group: 8, rc: fsCode.wrongOffset }, len: file.offset };
      request.respond(dialect === 'mynewt' ? { rc: generalCode.invalid, off: file.offset } : wrongOffset);
      return;
    }
    if (off === 0 && dialect === 'mynewt') Object.assign(file, { content: new Uint8Array(), offset: 0 });
    // Zephyr empties a file only if there is data to write, and only if it sees some stored.
    if (off === 0 && data.length > 0 && storedSize > 0) file.content = new Uint8Array();
    const others = [...this.#files.values()].reduce((sum, { length }) => sum + length, -storedSize);
    if (others + file.content.length + data.length > VOLUME_SIZE) {
      this.#close();
      throw refusal(fsCode.writeFailed);
    }
    file.content = Buffer.concat([file.content, data]);
    file.offset += data.length;
    if (file.total !== undefined && file.offset >= file.total) this.#close();
    request.respond({ ...success(dialect), off: file.offset });
  }

  #download(request: Request): void {
    const { name, off } = argumentsOf(request, downloadArguments);
    this.#close();
    const content = this.#read(name);
    if (off > content.length) throw refusal(fsCode.pastEnd);
    const data = content.subarray(off, off + this.#profile.bufferSize - DOWNLOAD_OVERHEAD);
    request.respond({
      off,
      data,
      ...success(this.#profile.dialect),
      len: off === 0 ? content.length : undefined,
    });
  }

  #hash(request: Request): void {
    const { name, type, off, len } = argumentsOf(request, hashArguments);
    if (!Object.hasOwn(hashTypes, type)) throw refusal(fsCode.unknownHash);
    const content = this.#read(name);
    if (off >= content.length) throw refusal(content.length === 0 ? fsCode.empty : fsCode.pastEnd);
    const part = content.subarray(off, len === undefined ? undefined : off + len);
    const output = type === 'crc32' ? crc32(part) : createHash('sha256').update(part).digest();
    request.respond({ type, off: off || undefined, len: part.length, output });
  }
}
