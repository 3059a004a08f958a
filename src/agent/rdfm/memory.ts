import { z } from 'zod';
import { reportOf } from '../../errors.js';
import { replaceFile } from '../../replace-file.js';
import { decodeJson, readUserFile } from '../../text-file.js';
import type { AgentContext } from '../context.js';

const firstPauseMs = 60_000;
const longestPauseMs = 24 * 3_600_000;
const rememberedPackages = 8;
const largestFile = 16 * 2 ** 20;

/** Stands for the package as a whole, where others are a node's address. */
const whole = 'all';

const setback = z.object({ count: z.int().min(1), at: z.number(), final: z.boolean().optional() });
const contents = z.object({
  /** By package, the latest last; then by node. */
  setbacks: z.record(z.string(), z.record(z.string(), setback)),
  /** By address, the version of each node that answered before the last push. */
  versions: z.record(z.string(), z.string()),
});

/** What an entry keeps over a restart. Losing it costs no more than a repeated try. */
export class Memory {
  #contents: z.infer<typeof contents> = { setbacks: {}, versions: {} };
  readonly #path: string;
  readonly #context: AgentContext;

  constructor(path: string, context: AgentContext) {
    this.#path = path;
    this.#context = context;
  }

  async load(): Promise<void> {
    try {
      const bytes = await readUserFile(this.#path, 'state file', largestFile);
      this.#contents = contents.parse(decodeJson(bytes, this.#path, ''));
    } catch (error) {
      if (reportOf(error).code !== 'file-not-found')
        this.#context.logger.warn({ path: this.#path }, 'The state file cannot be read, and is ignored.');
    }
  }

  async save(): Promise<void> {
    await replaceFile(this.#path, JSON.stringify(this.#contents)).catch((error) =>
      this.#context.logger.warn({}, `${reportOf(error).message} A restart will forget what has failed.`),
    );
  }

  get versions(): Record<string, string> {
    return this.#contents.versions;
  }

  set versions(versions: Record<string, string>) {
    this.#contents.versions = versions;
  }

  /** The pause is a minute, and four times as long after each further setback. */
  isHeld(packageKey: string, node: string = whole): boolean {
    const { count, at, final } = this.#contents.setbacks[packageKey]?.[node] ?? {};
    if (count === undefined || at === undefined) return false;
    // A host without a battery may start with its clock far behind.
    const waitedMs = Math.abs(this.#context.clock.now() - at);
    return final || waitedMs < Math.min(firstPauseMs * 4 ** (count - 1), longestPauseMs);
  }

  /** After `mostTries` setbacks, the hold is for good. */
  noteSetback(packageKey: string, node: string = whole, mostTries = Number.POSITIVE_INFINITY): void {
    const { [packageKey]: byNode = {}, ...others } = this.#contents.setbacks;
    const count = (byNode[node]?.count ?? 0) + 1;
    byNode[node] = { count, at: this.#context.clock.now(), final: count >= mostTries };
    const kept = Object.entries(others).slice(1 - rememberedPackages);
    this.#contents.setbacks = { ...Object.fromEntries(kept), [packageKey]: byNode };
  }

  noteSuccess(packageKey: string, node: string = whole): void {
    delete this.#contents.setbacks[packageKey]?.[node];
  }
}
