import { assertEvent, assign, emit, setup } from 'xstate';
import { type BlobLayout, type BlobMode, blockCount, sampleLayout } from './layout.js';

export type BlobStep =
  'transfer-start' | 'block-start' | 'chunk' | 'block-get' | 'await-reports' | 'transfer-get';

/** Asks the host to take one step with all receivers, and then to send `STEP_DONE`. */
export interface BlobStepRequest {
  type: 'step';
  step: BlobStep;
  block: number;
  chunk: number;
}

export interface BlobStepOutcome {
  /** `timed-out`: none is left, but some might come back. */
  receivers: 'some-left' | 'timed-out' | 'all-refused';
  /** The chunks of this block that any receiver asked for, in order. */
  wanted: readonly number[];
}

interface ClientContext {
  layout: BlobLayout;
  mode: BlobMode;
  block: number;
  /** The chunks still to send in this round. */
  queue: readonly number[];
}

type ClientEvent =
  | { type: 'START'; layout: BlobLayout; mode: BlobMode }
  | ({ type: 'STEP_DONE' } & BlobStepOutcome)
  | { type: 'CHUNK_SENT' }
  | { type: 'SUSPEND' }
  | { type: 'RESUME' }
  | { type: 'RESET' }
  /** From a watcher that cannot see the steps, only a percentage. */
  | { type: 'PROGRESS_SEEN'; percent: number };

const client = setup({
  types: {} as { context: ClientContext; events: ClientEvent; emitted: BlobStepRequest },
  guards: {
    allTimedOut: ({ event }) => event.type === 'STEP_DONE' && event.receivers === 'timed-out',
    allRefused: ({ event }) => event.type === 'STEP_DONE' && event.receivers === 'all-refused',
    chunksWanted: ({ event }) => event.type === 'STEP_DONE' && event.wanted.length > 0,
    moreChunks: ({ context }) => context.queue.length > 1,
    moreBlocks: ({ context }) => context.block + 1 < blockCount(context.layout),
    pulling: ({ context }) => context.mode === 'pull',
    allBlocksSeen: ({ event }) => event.type === 'PROGRESS_SEEN' && event.percent >= 100,
  },
  actions: {
    request: emit(({ context }, step: BlobStep): BlobStepRequest => {
      return { type: 'step', step, block: context.block, chunk: context.queue[0] ?? 0 };
    }),
    begin: assign(({ event }) => {
      assertEvent(event, 'START');
      return { layout: event.layout, mode: event.mode };
    }),
    // A resumed transfer walks from the start again; receivers skip the blocks that they hold.
    rewind: assign({ block: 0, queue: [] }),
    nextBlock: assign({ block: ({ context }) => context.block + 1 }),
    queueWanted: assign({ queue: ({ event }) => (event.type === 'STEP_DONE' ? event.wanted : []) }),
    nextChunk: assign({ queue: ({ context }) => context.queue.slice(1) }),
    // The percentage is rounded down, so this is the earliest block that fits it.
    inferBlock: assign(({ context, event }) => {
      assertEvent(event, 'PROGRESS_SEEN');
      const blocks = blockCount(context.layout);
      return { block: Math.min(blocks - 1, Math.ceil((event.percent * blocks) / 100)) };
    }),
  },
});

const noReceiverLeft = [
  { guard: 'allTimedOut', target: '#blob-client.suspended' },
  { guard: 'allRefused', target: '#blob-client.failed' },
] as const;

const afterBlockStatus = [
  ...noReceiverLeft,
  { guard: 'chunksWanted', target: 'sendingChunks', actions: 'queueWanted' },
  { guard: 'moreBlocks', target: 'startingBlock', actions: 'nextBlock', reenter: true },
  { target: '#blob-client.confirming' },
] as const;

const start = { target: 'starting', actions: 'begin' } as const;

/** The sending side of a BLOB transfer. Repair rounds are not limited, as on the real stack. */
export const blobClientMachine = client.createMachine({
  id: 'blob-client',
  context: { layout: sampleLayout(0), mode: 'push', block: 0, queue: [] },
  initial: 'idle',
  on: {
    RESET: '.idle',
    PROGRESS_SEEN: [
      { guard: 'allBlocksSeen', target: '.complete' },
      { target: '.sendingBlock.sendingChunks', actions: 'inferBlock' },
    ],
  },
  states: {
    idle: { on: { START: start } },
    starting: {
      entry: ['rewind', { type: 'request', params: 'transfer-start' }],
      on: { STEP_DONE: [...noReceiverLeft, { target: 'sendingBlock' }] },
    },
    sendingBlock: {
      initial: 'startingBlock',
      on: { SUSPEND: 'suspended' },
      states: {
        startingBlock: {
          entry: { type: 'request', params: 'block-start' },
          on: { STEP_DONE: afterBlockStatus },
        },
        sendingChunks: {
          entry: { type: 'request', params: 'chunk' },
          on: {
            CHUNK_SENT: [
              { guard: 'moreChunks', actions: ['nextChunk', { type: 'request', params: 'chunk' }] },
              { guard: 'pulling', target: 'awaitingReports' },
              { target: 'checkingBlock' },
            ],
          },
        },
        checkingBlock: {
          entry: { type: 'request', params: 'block-get' },
          on: { STEP_DONE: afterBlockStatus },
        },
        awaitingReports: {
          entry: { type: 'request', params: 'await-reports' },
          on: { STEP_DONE: afterBlockStatus },
        },
      },
    },
    confirming: {
      entry: { type: 'request', params: 'transfer-get' },
      on: {
        STEP_DONE: [
          { guard: 'allTimedOut', target: 'failed' },
          { guard: 'allRefused', target: 'failed' },
          { target: 'complete' },
        ],
      },
    },
    suspended: { on: { RESUME: 'starting' } },
    complete: { on: { START: start } },
    failed: { on: { START: start } },
  },
});
