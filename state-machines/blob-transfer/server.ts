import { and, assertEvent, assign, cancel, emit, enqueueActions, raise, setup } from 'xstate';
import type { BlobStatus } from '../../shell/protocol.js';
import {
  type BlobLayout,
  type BlobMode,
  blockCount,
  blockLength,
  chunkCount,
  chunkLength,
  chunkOffset,
  sampleLayout,
  serverTimeoutMs,
} from './layout.js';

export type BlobRequest =
  | { type: 'TRANSFER_START'; id: number; mode: BlobMode; layout: BlobLayout }
  | { type: 'TRANSFER_GET' }
  | { type: 'BLOCK_START'; block: number }
  | { type: 'BLOCK_GET' }
  | { type: 'CHUNK'; index: number; data: Uint8Array };

export type BlobServerOutput =
  | { type: 'transfer-status'; status: BlobStatus }
  | { type: 'block-status'; status: BlobStatus; block: number; missing: readonly number[] }
  | { type: 'block-report'; missing: readonly number[] }
  | { type: 'erase'; offset: number; length: number }
  | { type: 'write'; offset: number; data: Uint8Array }
  | { type: 'ended'; how: 'complete' | 'suspended' };

type ServerEvent =
  | BlobRequest
  | { type: 'CHUNK_NOT_STORED' }
  | { type: 'EXPECT'; id: number; timeoutBase: number }
  | { type: 'CANCEL' }
  | { type: 'POWER_LOST' }
  | { type: 'TIMEOUT' }
  | { type: 'REPORT_DUE' };

interface ServerContext {
  capacity: number;
  id: number;
  timeoutBase: number;
  mode: BlobMode;
  layout: BlobLayout;
  missingBlocks: readonly number[];
  block: number;
  missingChunks: readonly number[];
}

const reportIntervalMs = 10_000;
const chunksPerReport = 4;

const upTo = (count: number): number[] => Array.from({ length: count }, (_, index) => index);

const askedFor = ({ mode, missingChunks }: ServerContext): readonly number[] =>
  mode === 'pull' ? missingChunks.slice(0, chunksPerReport) : missingChunks;

/** A chunk names no block, so one from a later block is taken for this one's if its length fits. */
const fits = ({ layout, block }: ServerContext, event: ServerEvent): boolean =>
  event.type === 'CHUNK' && event.data.length === chunkLength(layout, block, event.index);

const server = setup({
  types: {} as {
    context: ServerContext;
    events: ServerEvent;
    emitted: BlobServerOutput;
    input: { capacity: number };
  },
  guards: {
    otherBlob: ({ context, event }) => event.type === 'TRANSFER_START' && event.id !== context.id,
    tooLarge: ({ context, event }) => event.type === 'TRANSFER_START' && event.layout.size > context.capacity,
    blockMissing: ({ context, event }) =>
      event.type === 'BLOCK_START' && context.missingBlocks.includes(event.block),
    sameBlock: ({ context, event }) => event.type === 'BLOCK_START' && event.block === context.block,
    fits: ({ context, event }) => fits(context, event),
    fillsBlock: ({ context, event }) =>
      event.type === 'CHUNK' &&
      context.missingChunks.length === 1 &&
      context.missingChunks[0] === event.index &&
      fits(context, event),
    moreBlocks: ({ context }) => context.missingBlocks.length > 1,
    pushed: ({ context }) => context.mode === 'push',
    allReceived: ({ context }) => context.missingBlocks.length === 0,
  },
  actions: {
    expect: assign(({ event }) => {
      assertEvent(event, 'EXPECT');
      return { id: event.id, timeoutBase: event.timeoutBase };
    }),
    openTransfer: assign(({ event }) => {
      assertEvent(event, 'TRANSFER_START');
      return { mode: event.mode, layout: event.layout, missingBlocks: upTo(blockCount(event.layout)) };
    }),
    openBlock: enqueueActions(({ context: { layout, missingBlocks }, event, enqueue }) => {
      assertEvent(event, 'BLOCK_START');
      const { block } = event;
      const missing = missingBlocks.includes(block);
      enqueue.assign({ block, missingChunks: missing ? upTo(chunkCount(layout, block)) : [] });
      if (missing)
        enqueue.emit({
          type: 'erase',
          offset: chunkOffset(layout, block, 0),
          length: blockLength(layout, block),
        });
    }),
    storeChunk: enqueueActions(({ context, event, enqueue }) => {
      assertEvent(event, 'CHUNK');
      if (!context.missingChunks.includes(event.index)) return;
      enqueue.emit({
        type: 'write',
        offset: chunkOffset(context.layout, context.block, event.index),
        data: event.data,
      });
      enqueue.assign({ missingChunks: context.missingChunks.filter((chunk) => chunk !== event.index) });
    }),
    closeBlock: assign({
      missingBlocks: ({ context }) => context.missingBlocks.filter((block) => block !== context.block),
    }),
    report: enqueueActions(({ context, enqueue }) => {
      if (context.mode === 'pull') enqueue.emit({ type: 'block-report', missing: askedFor(context) });
    }),
    answerTransfer: emit((_, status: BlobStatus): BlobServerOutput => ({ type: 'transfer-status', status })),
    answerBlock: emit(({ context }, status: BlobStatus): BlobServerOutput => {
      return { type: 'block-status', status, block: context.block, missing: askedFor(context) };
    }),
    announce: emit((_, how: 'complete' | 'suspended'): BlobServerOutput => ({ type: 'ended', how })),
    stopTimeout: cancel('timeout'),
    startTimeout: raise(
      { type: 'TIMEOUT' },
      {
        id: 'timeout',
        delay: ({ context }) =>
          Math.max(
            serverTimeoutMs(context.timeoutBase),
            context.mode === 'pull' ? reportIntervalMs + 1000 : 0,
          ),
      },
    ),
    stopReports: cancel('report'),
    scheduleReport: enqueueActions(({ context, enqueue }) => {
      if (context.mode !== 'pull') return;
      enqueue.cancel('report');
      enqueue.raise({ type: 'REPORT_DUE' }, { id: 'report', delay: reportIntervalMs });
    }),
  },
});

const transferStatus = (params: BlobStatus) => ({ type: 'answerTransfer', params }) as const;
const blockStatus = (params: BlobStatus) => ({ type: 'answerBlock', params }) as const;
const restartTimeout = ['stopTimeout', 'startTimeout'] as const;
const takeChunk = [...restartTimeout, 'scheduleReport', 'storeChunk'] as const;
const finishBlock = [...takeChunk, 'report', 'closeBlock'] as const;
const refuseOtherBlob = { guard: 'otherBlob', actions: transferStatus('wrong-blob-id') } as const;
const expect = { target: 'waitingForStart', actions: 'expect' } as const;

const startBlock = [
  {
    guard: 'blockMissing',
    target: '#blob-server.receiving.waitingForChunk',
    actions: [...restartTimeout, 'openBlock', 'scheduleReport', blockStatus('success')],
  },
  { actions: [...restartTimeout, 'openBlock', blockStatus('success')] },
] as const;

/** The receiving side of a BLOB transfer, with the timers that make healthy nodes give up. */
export const blobServerMachine = server.createMachine({
  id: 'blob-server',
  context: ({ input }) => ({
    capacity: input.capacity,
    id: 0,
    timeoutBase: 0,
    mode: 'push',
    layout: sampleLayout(0),
    missingBlocks: [],
    block: 0,
    missingChunks: [],
  }),
  initial: 'inactive',
  on: {
    TRANSFER_GET: { actions: transferStatus('success') },
    TRANSFER_START: [refuseOtherBlob, { actions: transferStatus('success') }],
    BLOCK_START: { actions: blockStatus('wrong-phase') },
    BLOCK_GET: { actions: blockStatus('wrong-phase') },
  },
  states: {
    inactive: {
      on: { EXPECT: expect, TRANSFER_START: { actions: transferStatus('wrong-phase') } },
    },
    // No timer runs here: a node that misses the Transfer Start waits until it is cancelled.
    waitingForStart: {
      on: {
        CANCEL: 'inactive',
        TRANSFER_START: [
          refuseOtherBlob,
          { guard: 'tooLarge', actions: transferStatus('blob-too-large') },
          { target: 'receiving', actions: ['openTransfer', ...restartTimeout, transferStatus('success')] },
        ],
      },
    },
    receiving: {
      initial: 'waitingForBlock',
      exit: ['stopTimeout', 'stopReports'],
      on: {
        CANCEL: 'inactive',
        POWER_LOST: 'suspended',
        TIMEOUT: [{ guard: 'allReceived', target: 'complete' }, { target: 'suspended' }],
        TRANSFER_GET: { guard: 'allReceived', target: 'complete', actions: transferStatus('success') },
        BLOCK_GET: { actions: blockStatus('success') },
        REPORT_DUE: { actions: ['report', 'scheduleReport'] },
      },
      states: {
        waitingForBlock: { on: { BLOCK_START: startBlock } },
        waitingForChunk: {
          on: {
            BLOCK_START: [
              { guard: 'sameBlock', actions: [...restartTimeout, blockStatus('success')] },
              { actions: [...restartTimeout, blockStatus('wrong-phase')] },
            ],
            // Such a node keeps asking, so the client never finishes the block.
            CHUNK_NOT_STORED: { actions: restartTimeout },
            CHUNK: [
              { guard: and(['fillsBlock', 'moreBlocks']), target: 'waitingForBlock', actions: finishBlock },
              {
                guard: and(['fillsBlock', 'pushed']),
                target: '#blob-server.complete',
                actions: ['storeChunk', 'closeBlock'],
              },
              // A pulling node stays here until the client asks, in case its last report was lost.
              { guard: 'fillsBlock', actions: finishBlock },
              { guard: 'fits', actions: takeChunk },
            ],
          },
        },
      },
    },
    suspended: {
      entry: { type: 'announce', params: 'suspended' },
      on: {
        EXPECT: expect,
        TRANSFER_START: [
          refuseOtherBlob,
          { target: 'receiving', actions: [...restartTimeout, transferStatus('success')] },
        ],
        BLOCK_START: startBlock,
        BLOCK_GET: { actions: blockStatus('information-unavailable') },
      },
    },
    complete: {
      entry: { type: 'announce', params: 'complete' },
      on: {
        EXPECT: expect,
        POWER_LOST: 'inactive',
        BLOCK_START: { actions: ['openBlock', blockStatus('success')] },
        BLOCK_GET: { actions: blockStatus('success') },
      },
    },
  },
});
