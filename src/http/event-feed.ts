import { EventEmitter, once } from 'node:events';
import { setImmediate as nextTurn, setTimeout as pause } from 'node:timers/promises';
import { type EventLog, matches } from '../fleet/event-log.js';
import type { EventFilter, FleetEvent } from '../fleet/model.js';

/** Consecutive events, as the bytes that go to readers. */
interface Block {
  /** It holds what came after this id, up to `last`. */
  after: number;
  last: number;
  bytes: Buffer;
  messages: (Omit<FleetEvent, 'data' | 'at'> & { start: number; end: number })[];
}

/** Room for a change of phase on 10,000 nodes, so that a burst sends no reader to the database. */
const keptBytes = 8 * 2 ** 20;
const keptBlocks = 1000;
const eventsPerRead = 500;
/** Events that follow each other this closely share one write. */
const gatherMs = 10;

const message = (id: number, data: object): string => `id: ${id}\ndata: ${JSON.stringify(data)}\n\n`;

function encode(events: readonly FleetEvent[], after: number, last: number): Block {
  let text = '';
  let end = 0;
  const messages = events.map((event) => {
    const { id, type, job, device, node } = event;
    const encoded = message(id, event);
    const start = end;
    text += encoded;
    end += Buffer.byteLength(encoded);
    return { id, type, job, device, node, start, end };
  });
  return { after, last, bytes: Buffer.from(text), messages };
}

/** Copies nothing when the wanted messages stand together, as they mostly do. */
function select({ bytes, messages }: Block, filter: EventFilter, after: number): Buffer {
  const runs: { start: number; end: number }[] = [];
  for (const entry of messages) {
    if (entry.id <= after || !matches(entry as unknown as FleetEvent, filter)) continue;
    const run = runs.at(-1);
    if (run?.end === entry.start) run.end = entry.end;
    else runs.push({ start: entry.start, end: entry.end });
  }
  const pieces = runs.map(({ start, end }) => bytes.subarray(start, end));
  return pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
}

/** Serialises each new event once, for all readers. Each of those pulls at its own pace. */
export class EventFeed {
  readonly #events: EventLog;
  readonly #news = new EventEmitter().setMaxListeners(0);
  readonly #stopping = new AbortController();
  readonly #blocks: Block[] = [];
  #size = 0;
  #last: number;

  constructor(events: EventLog, onError: (error: unknown) => void) {
    this.#events = events;
    this.#last = events.head;
    this.#fill().catch(onError);
  }

  async *read(filter: EventFilter, after: number, signal: AbortSignal): AsyncGenerator<Buffer> {
    for (let position = after; !signal.aborted; ) {
      if (position >= this.#last && position <= this.#events.head) {
        await once(this.#news, 'block', { signal });
        continue;
      }
      const kept = this.#blocks.findLast((block) => block.after <= position && position < block.last);
      if (!kept && !(await this.#events.isCompleteAfter(position))) {
        position = this.#events.head;
        yield Buffer.from(message(position, { type: 'reset' }));
        continue;
      }
      const block = kept ?? (await this.#load(filter, position));
      const bytes = select(block, filter, position);
      position = block.last;
      if (bytes.length > 0) yield bytes;
    }
  }

  stop(): void {
    this.#stopping.abort();
  }

  async #load(filter: EventFilter, after: number): Promise<Block> {
    // SQLite answers without waiting, so a long backlog would keep everything else from running.
    await nextTurn();
    const { head } = this.#events;
    const { items, next } = await this.#events.list(filter, { after, limit: eventsPerRead });
    return encode(items, after, next ?? Math.max(head, items.at(-1)?.id ?? after));
  }

  async #fill(): Promise<void> {
    for await (const events of this.#events.follow({}, this.#stopping.signal)) {
      const block = encode(events, (events[0] as FleetEvent).id - 1, (events.at(-1) as FleetEvent).id);
      this.#blocks.push(block);
      this.#last = block.last;
      this.#size += block.bytes.length;
      while (this.#size > keptBytes || this.#blocks.length > keptBlocks)
        this.#size -= (this.#blocks.shift() as Block).bytes.length;
      this.#news.emit('block');
      if (this.#last === this.#events.head) await pause(gatherMs);
    }
  }
}
