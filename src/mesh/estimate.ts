import {
  type BlobMode,
  blockCount,
  chunkCount,
  chunkLength,
  sampleLayout,
} from '../../state-machines/blob-transfer/layout.js';

/** How fast a distributor's build sends. Its shell does not tell. */
export interface RadioSpeed {
  segmentMs: number;
  /** How often each chunk goes to a group. */
  groupPasses: number;
}

export const stockSpeed: RadioSpeed = { segmentMs: 79, groupPasses: 3 };
export const tunedSpeed: RadioSpeed = { segmentMs: 54, groupPasses: 1 };

const groupPauseMs = 250;
const pullReportMs = 10_000;
const chunksPerReport = 4;
const blockHandshakeMs = 200;
const transferHandshakeMs = 1200;

/** Transfer times for one image on a radio without loss, in seconds. */
export class TransferModel {
  readonly #perReceiver: number;
  readonly #toGroup: number;
  readonly #pullWaits: number;

  constructor(imageSize: number, { segmentMs, groupPasses }: RadioSpeed = stockSpeed) {
    const layout = sampleLayout(imageSize);
    const blocks = blockCount(layout);
    let chunks = 0;
    let segments = 0;
    let reports = 0;
    for (let block = 0; block < blocks; block++) {
      const count = chunkCount(layout, block);
      chunks += count;
      reports += Math.ceil(count / chunksPerReport) - 1;
      for (let chunk = 0; chunk < count; chunk++)
        segments += Math.ceil((chunkLength(layout, block, chunk) + 7) / 12);
    }
    const handshakes = blocks * blockHandshakeMs + transferHandshakeMs;
    this.#perReceiver = (segments * segmentMs + handshakes) / 1000;
    this.#toGroup =
      (groupPasses * ((segments - chunks) * segmentMs + chunks * groupPauseMs) + 2 * handshakes) / 1000;
    this.#pullWaits = (reports * pullReportMs) / 1000;
  }

  seconds(receivers: number, toGroup: boolean, mode: BlobMode): number {
    return (
      (toGroup ? this.#toGroup : receivers * this.#perReceiver) + (mode === 'pull' ? this.#pullWaits : 0)
    );
  }
}
