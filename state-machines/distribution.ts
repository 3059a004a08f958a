import { assign, setup } from 'xstate';
import type { DistributionPhase, ReceiverRow } from '../shell/protocol.js';
import { provided } from './provided.js';

/** One look at the distributor. */
export interface Observation {
  at: number;
  phase: DistributionPhase;
  percent: number | null;
  rows: readonly ReceiverRow[];
}

export interface DistributionInput {
  /** Follow a distribution that is already under way. */
  attach: boolean;
  /** The usual pause between two looks. */
  pollMs: number;
  /** How long one phase, or one step of progress, may take. */
  stallMs: number;
}

export type DistributionOutcome =
  'not-started' | 'staged' | 'completed' | 'failed' | 'stalled' | 'restarted' | 'canceled' | 'left-suspended';

interface DistributionContext extends DistributionInput {
  seen: Observation;
  /** When the phase or the progress last changed. */
  changedAt: number;
  resumes: number;
  /** The furthest that the transfer has come. */
  bestPercent: number;
  recovered: boolean;
}

const quickestPollMs = 500;
const slowestPollMs = 60_000;
const resumesWithoutProgress = 2;
const longestSuspensionMs = 24 * 3_600_000;

const live = ({ status }: ReceiverRow): boolean => status === 'success';

const distribution = setup({
  types: {} as { context: DistributionContext; input: DistributionInput; output: DistributionOutcome },
  actors: {
    /** Sets up the slot record and the receivers, and reads them back. False when no receiver is left. */
    prepare: provided<boolean>(),
    start: provided(),
    observe: provided<Observation>(),
    resume: provided(),
    /** Cancels, and waits until the distributor is idle. */
    abandon: provided(),
    resetBlobClient: provided(),
  },
  guards: {
    attaching: ({ context }) => context.attach,
    inPhase: ({ context }, phase: DistributionPhase) => context.seen.phase === phase,
    stalled: ({ context }) => context.seen.at - context.changedAt > context.stallMs,
    suspendedTooLong: ({ context }) => context.seen.at - context.changedAt > longestSuspensionMs,
    // With a live receiver left, it was a person who suspended it.
    worthResuming: ({ context }) => !context.seen.rows.some(live) && context.resumes < resumesWithoutProgress,
    nobodyLeft: ({ context }) => !context.seen.rows.some(live),
    // Receivers accepted the update, and the distributor failed by itself: a cancel while suspended does that.
    blobClientStuck: ({ context }) =>
      !context.recovered &&
      !context.attach &&
      context.seen.rows.some((row) => live(row) && row.phase === 'transfer-active'),
    forgotReceivers: ({ context }) => context.seen.rows.length === 0,
  },
  actions: {
    note: assign(({ context }, seen: Observation) => {
      const changed = seen.phase !== context.seen.phase || seen.percent !== context.seen.percent;
      const advanced = (seen.percent ?? 0) > context.bestPercent;
      return {
        seen,
        changedAt: changed ? seen.at : context.changedAt,
        bestPercent: advanced ? (seen.percent ?? 0) : context.bestPercent,
        resumes: advanced ? 0 : context.resumes,
      };
    }),
    countResume: assign({ resumes: ({ context }) => context.resumes + 1 }),
    markRecovered: assign({ recovered: true }),
  },
  delays: {
    // Often just after a change, since phases follow one another closely; rarely in a long suspension.
    poll: ({ context: { seen, changedAt, pollMs } }) => {
      const unchangedMs = seen.at - changedAt;
      return Math.min(quickestPollMs + unchangedMs / 4, Math.max(pollMs, unchangedMs / 100), slowestPollMs);
    },
  },
});

const inPhase = (phase: DistributionPhase) =>
  ({ guard: { type: 'inPhase', params: phase }, target: phase }) as const;
const lookAgain = { poll: 'observing' } as const;
const end = (outcome: DistributionOutcome) => ({ type: 'final', output: outcome }) as const;

/**
 * Drives one batch and follows the distributor's eight phases. Polling can miss a phase, so any may
 * follow any other. Deadlines are judged on a fresh look, so a lost link is never taken for a stall.
 */
export const distributionMachine = distribution.createMachine({
  id: 'distribution',
  context: ({ input }) => ({
    ...input,
    seen: { at: 0, phase: 'idle', percent: null, rows: [] },
    changedAt: 0,
    resumes: 0,
    bestPercent: 0,
    recovered: false,
  }),
  output: ({ event }) => (event as { output?: unknown }).output as DistributionOutcome,
  initial: 'new',
  states: {
    new: { always: [{ guard: 'attaching', target: 'observing' }, { target: 'preparing' }] },
    preparing: {
      invoke: {
        src: 'prepare',
        onDone: [
          {
            guard: function receiversReady({ event }) {
              return event.output;
            },
            target: 'starting',
          },
          { target: 'notStarted' },
        ],
      },
    },
    starting: { invoke: { src: 'start', onDone: 'observing' } },
    observing: {
      invoke: {
        src: 'observe',
        onDone: { target: 'observed', actions: { type: 'note', params: ({ event }) => event.output } },
      },
    },
    observed: {
      always: [
        inPhase('transfer-active'),
        inPhase('transfer-suspended'),
        inPhase('transfer-success'),
        inPhase('applying-update'),
        inPhase('completed'),
        inPhase('failed'),
        inPhase('canceling-update'),
        inPhase('idle'),
      ],
    },
    'transfer-active': { always: { guard: 'stalled', target: 'abandoningStall' }, after: lookAgain },
    'transfer-suspended': {
      always: [
        { guard: 'worthResuming', target: 'resuming' },
        { guard: 'nobodyLeft', target: 'givingUp' },
        { guard: 'suspendedTooLong', target: 'leftSuspended' },
      ],
      after: lookAgain,
    },
    'transfer-success': end('staged'),
    'applying-update': { always: { guard: 'stalled', target: 'abandoningStall' }, after: lookAgain },
    completed: end('completed'),
    failed: { always: [{ guard: 'blobClientStuck', target: 'recovering' }, { target: 'lost' }] },
    'canceling-update': { always: { guard: 'stalled', target: 'canceled' }, after: lookAgain },
    idle: { always: [{ guard: 'forgotReceivers', target: 'restarted' }, { target: 'canceled' }] },
    resuming: { entry: 'countResume', invoke: { src: 'resume', onDone: 'observing' } },
    recovering: { entry: 'markRecovered', invoke: { src: 'resetBlobClient', onDone: 'preparing' } },
    givingUp: { invoke: { src: 'abandon', onDone: 'lost' } },
    abandoningStall: { invoke: { src: 'abandon', onDone: 'stalled' } },
    notStarted: end('not-started'),
    lost: end('failed'),
    stalled: end('stalled'),
    restarted: end('restarted'),
    canceled: end('canceled'),
    leftSuspended: end('left-suspended'),
  },
});
