import { assign, setup } from 'xstate';
import type { DistributionOutcome } from './distribution.js';
import { provided } from './provided.js';

export type HaltCause = 'canary-failed' | 'too-many-failures' | 'canceled' | 'left-suspended' | 'declined';

export type RolloutEnd = HaltCause | 'finished' | 'planned' | 'staged' | 'held';

export interface RolloutInput {
  dryRun: boolean;
}

/** What the nodes themselves said after a wave. */
export interface WaveReport {
  /** The image did not come up on a canary. A canary that merely lost contact is replaced. */
  canaryFailed: boolean;
  tooManyFailures: boolean;
  someStaged: boolean;
}

interface RolloutContext extends RolloutInput {
  probed: boolean;
  approved: boolean;
  /** Silent nodes get one more chance, after the last wave. */
  secondLookDue: boolean;
  lookedAgain: boolean;
  wavesLeft: number;
  outcome: DistributionOutcome;
  report: WaveReport;
}

const rollout = setup({
  types: {} as { context: RolloutContext; input: RolloutInput; output: RolloutEnd },
  actors: {
    /** True when the distributor is already at work on this very update. */
    inspect: provided<boolean>(),
    probe: provided(),
    lookAgain: provided(),
    /** Plans from what is known now, and gives the number of waves. */
    plan: provided<number>(),
    approve: provided<boolean>(),
    upload: provided(),
    distribute: provided<DistributionOutcome>(),
    /** Applies where that is still to do, and asks every node of the wave what it runs. */
    verify: provided<WaveReport, DistributionOutcome>(),
    /** Returns the distributor to idle, and queues the nodes that deserve another try. */
    tidy: provided(),
  },
  guards: {
    dryRun: ({ context }) => context.dryRun,
    /** The host may provide this, to keep the next wave from starting. */
    heldBack: () => false,
    unprobed: ({ context }) => !context.probed,
    readyForWave: ({ context }) => context.wavesLeft > 0 && context.approved,
    wavesLeft: ({ context }) => context.wavesLeft > 0,
    secondLookDue: ({ context }) => context.secondLookDue && !context.lookedAgain,
    ended: ({ context }, outcome: DistributionOutcome) => context.outcome === outcome,
    canaryFailed: ({ context }) => context.report.canaryFailed,
    tooManyFailures: ({ context }) => context.report.tooManyFailures,
    awaitsApply: ({ context }) => context.report.someStaged,
  },
  actions: {
    markProbed: assign({ probed: true }),
    markApproved: assign({ approved: true }),
    markLookedAgain: assign({ lookedAgain: true }),
  },
});

const ended = (outcome: DistributionOutcome) => ({ type: 'ended', params: outcome }) as const;
const end = (output: RolloutEnd) => ({ type: 'final', output }) as const;

/** Runs waves until no node needs one, planning afresh after each from what the nodes report. */
export const rolloutMachine = rollout.createMachine({
  id: 'rollout',
  context: ({ input }) => ({
    ...input,
    probed: false,
    approved: false,
    secondLookDue: false,
    lookedAgain: false,
    wavesLeft: 0,
    outcome: 'not-started',
    report: { canaryFailed: false, tooManyFailures: false, someStaged: false },
  }),
  output: ({ event }) => (event as { output?: unknown }).output as RolloutEnd,
  initial: 'inspecting',
  states: {
    inspecting: {
      invoke: {
        src: 'inspect',
        onDone: [
          {
            guard: function alreadyRunning({ event }) {
              return event.output;
            },
            target: 'distributing',
            actions: 'markApproved',
          },
          { target: 'probing' },
        ],
      },
    },
    probing: { invoke: { src: 'probe', onDone: { target: 'planning', actions: 'markProbed' } } },
    planning: {
      invoke: {
        src: 'plan',
        onDone: { target: 'choosing', actions: assign({ wavesLeft: ({ event }) => event.output }) },
      },
    },
    choosing: {
      always: [
        { guard: 'dryRun', target: 'planned' },
        { guard: 'heldBack', target: 'held' },
        { guard: 'readyForWave', target: 'uploading' },
        { guard: 'wavesLeft', target: 'approving' },
        { guard: 'secondLookDue', target: 'lookingAgain' },
        { target: 'finished' },
      ],
    },
    approving: {
      invoke: {
        src: 'approve',
        onDone: [
          {
            guard: function approved({ event }) {
              return event.output;
            },
            target: 'uploading',
            actions: 'markApproved',
          },
          { target: 'declined' },
        ],
      },
    },
    uploading: { invoke: { src: 'upload', onDone: 'distributing' } },
    distributing: {
      entry: assign({ secondLookDue: true }),
      invoke: {
        src: 'distribute',
        onDone: [
          {
            guard: function stillSuspended({ event }) {
              return event.output === 'left-suspended';
            },
            target: 'leftSuspended',
          },
          { target: 'verifying', actions: assign({ outcome: ({ event }) => event.output }) },
        ],
      },
    },
    verifying: {
      invoke: {
        src: 'verify',
        input: ({ context }) => context.outcome,
        onDone: { target: 'verified', actions: assign({ report: ({ event }) => event.output }) },
      },
    },
    // Returning the distributor to idle would discard the images that staged nodes hold.
    verified: {
      always: [
        { guard: 'awaitsApply', target: 'holding' },
        { guard: ended('canceled'), target: 'canceled' },
        { target: 'tidying' },
      ],
    },
    holding: { always: [{ guard: 'tooManyFailures', target: 'tooManyFailures' }, { target: 'staged' }] },
    tidying: {
      invoke: {
        src: 'tidy',
        onDone: [
          { guard: 'canaryFailed', target: 'canaryFailed' },
          { guard: 'tooManyFailures', target: 'tooManyFailures' },
          { guard: 'unprobed', target: 'probing' },
          { target: 'planning' },
        ],
      },
    },
    lookingAgain: { entry: 'markLookedAgain', invoke: { src: 'lookAgain', onDone: 'planning' } },
    finished: end('finished'),
    planned: end('planned'),
    staged: end('staged'),
    held: end('held'),
    declined: end('declined'),
    canceled: end('canceled'),
    leftSuspended: end('left-suspended'),
    canaryFailed: end('canary-failed'),
    tooManyFailures: end('too-many-failures'),
  },
});
