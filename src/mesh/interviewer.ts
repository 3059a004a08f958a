import type { MetadataCheck } from '../../shell/dfu-replies.js';
import { hasCode } from '../../shell/exec.js';
import type { NodeQueries, QueryResult } from '../../shell/node-queries.js';
import type { TargetPhase } from '../../shell/protocol.js';
import type { Distributor } from './distributor.js';
import type { Release } from './release.js';
import type { ReplayList } from './replay-list.js';
import type { TrackedNode } from './tracked-node.js';

type Question<Answer> = (queries: NodeQueries) => Promise<QueryResult<Answer>>;

/** Each try costs a silent node 10 s, so there are few until the radio has shown itself lossy. */
const tries = { clean: 2, lossy: 5, most: 8 } as const;

/** Unheard subscribers repeat their answers for about two seconds, and each repeat is logged. */
const noisePauseMs = 1000;

/** Puts questions to nodes, and enters their answers, or their silence, in their records. */
export class Interviewer {
  readonly #distributor: Distributor;
  readonly #replayList: ReplayList;
  readonly #ownAddress: number | undefined;
  #lossy = false;
  #available = true;

  constructor(distributor: Distributor, replayList: ReplayList, ownAddress: number | undefined) {
    this.#distributor = distributor;
    this.#replayList = replayList;
    this.#ownAddress = ownAddress;
  }

  /** False once the distributor has turned out to be built without the query commands. */
  get available(): boolean {
    return this.#available;
  }

  async phase(node: TrackedNode): Promise<TargetPhase | undefined> {
    const state = await this.#ask(node, (queries) => queries.state(node));
    if (state) node.reportsPhase(state.phase);
    return state?.phase;
  }

  /** False when the node is silent. One that lacks the image index answers, with no firmware. */
  async firmware(node: TrackedNode, release: Release | undefined): Promise<boolean> {
    const images = await this.#ask(node, (queries) => queries.images(node));
    const image = images?.find(({ index }) => index === node.imageIndex);
    if (image && node.address !== this.#ownAddress) release?.learnFormFrom(image.fwid);
    if (image) node.reportsFirmware(image.fwid, release);
    return images !== undefined;
  }

  /** Against the record in slot 0. */
  async check(node: TrackedNode): Promise<MetadataCheck | undefined> {
    const check = await this.#ask(node, (queries) => queries.check(node, 0, node.imageIndex));
    if (check) node.leavesNetwork = check.effect === 'unprovisioned';
    return check;
  }

  /** Makes the node drop any update that it is in. False when it is silent, or will not. */
  async free(node: TrackedNode): Promise<boolean> {
    for (let cancels = 0; ; cancels++) {
      const phase = await this.phase(node);
      if (phase === undefined || phase === 'idle') return phase === 'idle';
      if (cancels === tries.lossy) break;
      await this.#distributor.use(({ nodes }) => nodes.cancel(node));
    }
    node.send({ type: 'FAILED', cause: 'busy' });
    return false;
  }

  async #ask<Answer>(node: TrackedNode, question: Question<Answer>): Promise<Answer | undefined> {
    if (!this.#available) return undefined;
    try {
      return await this.#askWithRoom(node, question);
    } catch (error) {
      if (!hasCode(error, 'unsupported-command')) throw error;
      this.#available = false;
      return undefined;
    }
  }

  async #askWithRoom<Answer>(node: TrackedNode, question: Question<Answer>): Promise<Answer | undefined> {
    const list = this.#replayList;
    const needsEntry = node.address !== this.#ownAddress && !list.holds(node.address);
    let overflowed = false;
    const ask = async (): Promise<Answer | undefined> => {
      overflowed = false;
      for (let silences = 0, attempt = 0; attempt < tries.most && !overflowed; attempt++) {
        const result = await this.#distributor.use(({ nodes }) => question(nodes));
        this.#lossy ||= result.heard && silences > 0 && !node.wasOffered;
        if (result.heard) return result.answer;
        overflowed = node.address !== this.#ownAddress && result.why === 'replay-list-full';
        if (result.why === 'unreadable') await this.#distributor.pause(noisePauseMs);
        else if (++silences >= (this.#lossy ? tries.lossy : tries.clean)) break;
      }
      return undefined;
    };

    if (needsEntry) await list.makeRoomFor([node.address]);
    const answer =
      (await ask()) ?? (needsEntry || overflowed ? await list.retryIfFull(overflowed, ask) : undefined);
    if (answer === undefined)
      node.send({ type: 'SILENT', cause: overflowed ? 'replay-list-full' : undefined });
    else if (node.address !== this.#ownAddress) list.noteHeard(node.address);
    return answer;
  }
}
