import { initialTransition, type SnapshotFrom, transition } from 'xstate';
import { blobClientMachine } from '../../state-machines/blob-transfer/client.js';
import { blockCount, sampleLayout } from '../../state-machines/blob-transfer/layout.js';
import type { Observation } from '../../state-machines/distribution.js';
import type { TransferProgress } from './events.js';

interface Mark {
  at: number;
  bytes: number;
}

/** Turns the distributor's coarse percentage into a block number, a speed and the time left. */
export class TransferMeter {
  readonly #size: number;
  readonly #modelledRate: number | undefined;
  #client: SnapshotFrom<typeof blobClientMachine>;
  /** The first and the latest step of progress that was seen to happen. */
  #first: Mark | undefined;
  #latest: Mark | undefined;

  constructor(imageSize: number, modelledSeconds?: number) {
    this.#size = imageSize;
    this.#modelledRate = modelledSeconds ? imageSize / modelledSeconds : undefined;
    const start = { type: 'START', layout: sampleLayout(imageSize), mode: 'push' } as const;
    [this.#client] = transition(blobClientMachine, initialTransition(blobClientMachine)[0], start);
  }

  read({ at, phase, percent }: Observation): TransferProgress {
    const idle = { phase, percent, block: null, bytesPerSecond: null, secondsLeft: null, measured: false };
    if (percent !== null)
      [this.#client] = transition(blobClientMachine, this.#client, { type: 'PROGRESS_SEEN', percent });
    const { block, layout } = this.#client.context;
    const count = blockCount(layout);
    if (percent === null || this.#client.matches('complete')) {
      this.#first = undefined;
      this.#latest = undefined;
      return percent === null ? idle : { ...idle, block: { number: count, count, inferred: true } };
    }

    const latest = this.#mark({ at, bytes: block * layout.blockSize });
    const first = this.#first;
    const measured = first !== undefined && latest.at > first.at;
    const rate = measured
      ? (1000 * (latest.bytes - first.bytes)) / (latest.at - first.at)
      : this.#modelledRate;
    const sinceStep = (at - latest.at) / 1000;
    return {
      ...idle,
      block: { number: block + 1, count, inferred: true },
      bytesPerSecond: rate === undefined ? null : Math.round(rate),
      secondsLeft:
        rate === undefined ? null : Math.max(0, Math.round((this.#size - latest.bytes) / rate - sinceStep)),
      measured,
    };
  }

  #mark(mark: Mark): Mark {
    const latest = this.#latest;
    if (latest?.bytes === mark.bytes) return latest;
    // Where we come in, or where a resume walks back, it is not known when the block began.
    this.#first = latest && mark.bytes > latest.bytes ? (this.#first ?? mark) : undefined;
    this.#latest = mark;
    return mark;
  }
}
