import { z } from 'zod';
import { argumentsOf, type Group, generalCode, Refusal, type Request, uint32 } from '../handler.js';
import { ChunkedBytes, encodeReplyBody, type ReplyMap } from '../reply-encoder.js';
import type { LogRecord } from './contents.js';
import { NO_SUCH_ENTRY } from './dialect.js';

export const logModules = { DEFAULT: 0, OS: 1, NEWTMGR: 2, REBOOT: 6, TEST: 8 };
const logLevels = { DEBUG: 0, INFO: 1, WARN: 2, ERROR: 3, CRITICAL: 4 };
const STORAGE_LOG = 2;
const LONGEST_REPLY = 376;
const MESSAGE_CHUNK = 128;
const KEPT_ENTRIES = 1000;
const LAST_ENTRY = -1;

const clearArguments = z.object({ log_name: z.string().default('') });
const showArguments = clearArguments.extend({ index: uint32.default(0), ts: z.coerce.number().default(0) });

type Entry = LogRecord & { index: number };

function select(entries: Entry[], index: number, ts: number): Entry[] {
  if (ts === LAST_ENTRY) return entries.slice(-1);
  // With a time, the index only breaks a tie.
  if (ts > 0) return entries.filter((entry) => entry.ts > ts || (entry.ts === ts && entry.index >= index));
  return entries.filter((entry) => entry.index >= index);
}

function encodeEntry({ type, ts, level, index, module, msg }: Entry): ReplyMap {
  const chunks = Array.from({ length: Math.ceil(msg.length / MESSAGE_CHUNK) }, (_, position) =>
    msg.subarray(position * MESSAGE_CHUNK, (position + 1) * MESSAGE_CHUNK),
  );
  return { type, ts, level, index, module, msg: new ChunkedBytes(chunks) };
}

/** Mynewt's logs, kept in flash. All share one run of indexes. */
export class Logs {
  readonly #logs = new Map<string, Entry[]>();
  #nextIndex = 0;

  constructor(initial: Record<string, LogRecord[]>) {
    for (const [name, records] of Object.entries(initial)) {
      this.#logs.set(name, []);
      for (const record of records) this.#append(name, record);
    }
  }

  /** Does nothing if the application has no such log. */
  write(name: string, module: number, ts: number, text: string): void {
    this.#append(name, { ts, module, level: logLevels.INFO, type: 'str', msg: Buffer.from(text) });
  }

  get handlers(): Group {
    return {
      0: { read: (request) => this.#show(request) },
      1: { write: (request) => this.#clear(request) },
      3: { read: (request) => request.respond({ rc: 0, module_map: logModules }) },
      4: { read: (request) => request.respond({ rc: 0, level_map: logLevels }) },
      5: { read: (request) => request.respond({ rc: 0, log_list: [...this.#logs.keys()] }) },
    };
  }

  #append(name: string, record: LogRecord): void {
    const entries = this.#logs.get(name);
    entries?.push({ ...record, index: this.#nextIndex++ });
    if (entries && entries.length > KEPT_ENTRIES) entries.shift();
  }

  #named(wanted: string): [string, Entry[]][] {
    if (wanted !== '' && !this.#logs.has(wanted)) throw new Refusal(NO_SUCH_ENTRY);
    return [...this.#logs].filter(([name]) => wanted === '' || name === wanted);
  }

  #clear(request: Request): void {
    for (const [, entries] of this.#named(argumentsOf(request, clearArguments).log_name)) entries.length = 0;
    request.respond({ rc: 0 });
  }

  /** A full reply ends with rc 1, which here means that more remain. */
  #show(request: Request): void {
    const { log_name: wanted, index, ts } = argumentsOf(request, showArguments);
    const reply = { next_index: this.#nextIndex, logs: [] as ReplyMap[], rc: 0 };
    for (const [name, stored] of this.#named(wanted)) {
      const entries: ReplyMap[] = [];
      reply.logs.push({ name, type: STORAGE_LOG, entries });
      for (const entry of select(stored, index, ts)) {
        entries.push(encodeEntry(entry));
        if (encodeReplyBody(reply).length <= LONGEST_REPLY) continue;
        entries.pop();
        request.respond({ ...reply, rc: generalCode.unknown });
        return;
      }
    }
    request.respond(reply);
  }
}
